#include "tracequeue/net/command/name_servers.hpp"

#include <fstream>
#include <sstream>
#include <string>

#include <sched.h>
#include <sys/mount.h>

namespace tracequeue {
namespace {

bool names_a_reachable_server(const char* path) {
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) {
        std::string key;
        std::string address;
        std::istringstream(line) >> key >> address;
        // The command's network has no IPv6.
        if (key == "nameserver" && !address.starts_with("127.") && address.find(':') == std::string::npos) {
            return true;
        }
    }
    return false;
}

}  // namespace

void bypass_local_name_server() {
    constexpr const char* usual = "/etc/resolv.conf";
    if (names_a_reachable_server(usual)) {
        return;
    }
    for (const char* upstream :
         {"/run/systemd/resolve/resolv.conf", "/run/NetworkManager/no-stub-resolv.conf"}) {
        // Mounts of a slave never spread to the host. If any step fails, the command runs without names.
        if (names_a_reachable_server(upstream) && ::unshare(CLONE_NEWNS) == 0 &&
            ::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) == 0) {
            ::mount(upstream, usual, nullptr, MS_BIND, nullptr);
            return;
        }
    }
}

}  // namespace tracequeue
