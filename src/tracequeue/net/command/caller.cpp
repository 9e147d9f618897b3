#include "tracequeue/net/command/caller.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <string>
#include <vector>

#include <fmt/core.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tracequeue/net/io/descriptor.hpp"

namespace tracequeue {
namespace {

struct Capabilities {
    __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
};

bool has_capabilities(std::initializer_list<unsigned> wanted) {
    Capabilities own;
    ::syscall(SYS_capget, &own.header, own.sets.data());
    return std::ranges::all_of(wanted,
                               [&](unsigned bit) { return (own.sets[0].effective >> bit & 1U) != 0; });
}

/// Ambient capabilities are those that a program keeps across exec.
void keep_network_capabilities() {
    constexpr std::uint32_t bits = 1U << CAP_NET_ADMIN | 1U << CAP_NET_RAW;
    Capabilities kept;
    kept.sets[0] = {bits, bits, bits};
    checked(::syscall(SYS_capset, &kept.header, kept.sets.data()), "cannot give up capabilities");
    for (const long capability : {CAP_NET_ADMIN, CAP_NET_RAW}) {
        ::prctl(PR_CAP_AMBIENT, long{PR_CAP_AMBIENT_RAISE}, capability, 0L, 0L);
    }
}

struct IdRange {
    std::uint64_t first;
    std::uint64_t count;
};

/// The users or groups that exist in this process's user namespace.
std::vector<IdRange> ranges_in(const std::string& map) {
    std::vector<IdRange> ranges;
    std::ifstream file("/proc/self/" + map);
    for (std::uint64_t first = 0, outside = 0, count = 0; file >> first >> outside >> count;) {
        ranges.push_back({first, count});
    }
    return ranges;
}

std::optional<std::uint32_t> id_from_sudo(const char* variable, const std::string& map) {
    const char* const value = std::getenv(variable);
    const std::string_view text = value != nullptr ? value : "";
    std::uint32_t id = 0;
    const bool is_number = std::from_chars(text.data(), text.data() + text.size(), id).ec == std::errc{};
    const auto holds_it = [id](const IdRange& range) { return id - range.first < range.count; };
    return is_number && std::ranges::any_of(ranges_in(map), holds_it) ? std::optional(id) : std::nullopt;
}

}  // namespace

Caller Caller::of_this_process() {
    Caller caller{::getuid(), ::getgid(), has_capabilities({CAP_SYS_ADMIN, CAP_NET_ADMIN, CAP_NET_RAW})};
    const auto user = id_from_sudo("SUDO_UID", "uid_map");
    const auto group = id_from_sudo("SUDO_GID", "gid_map");
    if (caller.user == 0 && user && group) {
        caller.user = *user;
        caller.group = *group;
    }
    return caller;
}

void Caller::map_into_namespace_of(pid_t child) const {
    const bool may_map_all = has_capabilities({CAP_SETUID, CAP_SETGID});
    const auto write = [child](const std::string& name, const std::string& text) {
        checked(write_proc_file(fmt::format("/proc/{}/{}", child, name), text),
                "cannot set up a user namespace");
    };
    if (!may_map_all) {
        write("setgroups", "deny");
    }
    for (const auto& [map, own] : {std::pair{"uid_map", user}, {"gid_map", group}}) {
        std::string lines;
        for (const auto& [first, count] : may_map_all ? ranges_in(map) : std::vector{IdRange{own, 1}}) {
            lines += fmt::format("{0} {0} {1}\n", first, count);
        }
        write(map, lines);
    }
}

void Caller::become(bool in_user_namespace) const {
    if (::geteuid() != user) {
        constexpr const char* failure = "cannot become the calling user";
        const passwd* const entry = ::getpwuid(user);
        checked(entry != nullptr ? ::initgroups(entry->pw_name, group) : ::setgroups(0, nullptr), failure);
        if (entry != nullptr) {
            ::setenv("HOME", entry->pw_dir, 1);
            ::setenv("USER", entry->pw_name, 1);
            ::setenv("LOGNAME", entry->pw_name, 1);
        }
        ::prctl(PR_SET_KEEPCAPS, in_user_namespace ? 1L : 0L);
        checked(::setresgid(group, group, group), failure);
        checked(::setresuid(user, user, user), failure);
    }
    if (in_user_namespace && user != 0) {
        keep_network_capabilities();
    }
}

}  // namespace tracequeue
