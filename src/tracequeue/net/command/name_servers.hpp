#pragma once

namespace tracequeue {

/// A name server on the host's loopback is out of a command's reach. Where that is a stub for others, as with
/// systemd-resolved, this gives the calling process a view of /etc/resolv.conf that names those instead.
void bypass_local_name_server();

}  // namespace tracequeue
