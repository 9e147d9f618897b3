#pragma once

#include <sys/types.h>

namespace tracequeue {

/// The user who called this program, and what this program may do for them.
struct Caller {
    uid_t user;
    gid_t group;
    bool may_make_namespaces;  ///< Network namespaces, without a user namespace around them.

    /// Under sudo, it is the user who called sudo.
    static Caller of_this_process();

    /// In a user namespace a command that is not root's may configure its own network, and nothing else.
    /// That is what a nested `emulate` needs.
    [[nodiscard]] bool wants_user_namespace() const { return user != 0 || !may_make_namespaces; }

    /// Lets users and groups keep their numbers in the new user namespace of a child process.
    void map_into_namespace_of(pid_t child) const;

    /// Makes this process the caller's, before it runs a command.
    void become(bool in_user_namespace) const;
};

}  // namespace tracequeue
