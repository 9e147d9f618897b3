#include "tracequeue/scenario/tc/tc_scheduler.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/scheduler/htb.hpp"
#include "tracequeue/scenario/tc/tc_queue.hpp"

namespace tracequeue {
namespace {

/// The classes of a qdisc, in the order of their numbers.
std::vector<TcEntry> tc_classes_of(const TcEntry& qdisc, const std::vector<TcEntry>& entries) {
    std::vector<TcEntry> classes;
    std::ranges::copy_if(entries, std::back_inserter(classes), [&](const TcEntry& one) {
        return one.is_class && one.kind == qdisc.kind && one.handle.starts_with(qdisc.handle);
    });
    if (classes.empty()) {
        throw InputError(fmt::format("{} has no classes here; add the output of tc -d class show dev {}",
                                     printable(qdisc.name()),
                                     qdisc.device.empty() ? "DEVICE" : printable(qdisc.device)));
    }
    std::ranges::sort(classes, {},
                      [](const TcEntry& one) { return std::pair(one.handle.size(), one.handle); });
    if (const auto twice = std::ranges::adjacent_find(classes, {}, &TcEntry::handle);
        twice != classes.end()) {
        throw InputError(fmt::format("{} is listed twice; give the classes of one device, once",
                                     printable(twice->name())));
    }
    return classes;
}

bool is_top_class(const TcEntry& one) {
    return one.parent.empty() || one.parent.ends_with(':');
}

/// Each parent comes before its children, and the leaves keep their order.
void sort_by_depth(std::vector<TcEntry>& classes, const std::set<std::string>& inner) {
    std::map<std::string, const TcEntry*> by_handle;
    std::map<std::string, std::uint32_t> depths;
    for (const TcEntry& one : classes) {
        by_handle[one.handle] = &one;
    }
    for (const TcEntry& one : classes) {
        std::uint32_t depth = 0;
        for (const TcEntry* above = &one; !is_top_class(*above); above = by_handle[above->parent]) {
            if (!by_handle.contains(above->parent) || ++depth == htb_levels) {
                throw InputError(
                    fmt::format("the parents of {} do not lead to the root; give the whole output of tc -d "
                                "class show, unchanged",
                                printable(one.name())));
            }
        }
        depths[one.handle] = inner.contains(one.handle) ? depth : htb_levels;
    }
    std::ranges::stable_sort(classes, {}, [&](const TcEntry& one) { return depths[one.handle]; });
}

void find_default_class(TcScheduler& htb, TcOptions& qdisc) {
    const Json given = qdisc.take("default");
    // It is in hexadecimal, and shows as "0x10" or "0".
    const std::string minor = given.is_text() ? given.text() : given.compact();
    htb.default_class = qdisc.entry().handle + minor.substr(minor.starts_with("0x") ? 2 : 0);
    if (std::ranges::count(htb.leaves, htb.default_class) == 0) {
        qdisc.note(
            "has no default class, so Linux sends unshaped what no filter chooses; that is not modelled");
    }
}

/// Under the keys of an inner class.
TomlKeys htb_class_keys(TcOptions& options) {
    const TcEntry& one = options.entry();
    const double ceiling = options.required("ceil");
    // A rate above the ceiling is never reached.
    return {{"parent", toml_text(is_top_class(one) ? "none" : one.parent)},
            {"rate", toml_rate(std::min(options.required("rate"), ceiling))},
            {"ceiling", toml_rate(ceiling)},
            {"burst", toml_size(std::max(1.0, options.number("burst").value_or(1600)))},
            {"ceiling_burst", toml_size(std::max(1.0, options.number("cburst").value_or(1600)))}};
}

}  // namespace

TcScheduler read_tc_htb(TcOptions& qdisc, const std::vector<TcEntry>& entries, Warnings& not_modelled) {
    std::vector<TcEntry> classes = tc_classes_of(qdisc.entry(), entries);
    std::set<std::string> parents;
    for (const TcEntry& one : classes) {
        if (!is_top_class(one)) {
            parents.insert(one.parent);
        }
    }
    sort_by_depth(classes, parents);
    const double r2q = std::max(1.0, qdisc.number("r2q").value_or(10));
    TcScheduler htb{{{"scheduler", R"("htb")"}}};
    std::map<std::string, std::vector<std::string>> lists;
    double assured = 0;
    for (const TcEntry& one : classes) {
        TcOptions options(one, not_modelled);
        const TomlKeys keys = htb_class_keys(options);
        const double rate = options.required("rate");
        htb.framing.merge(read_tc_framing(options));
        if (parents.contains(one.handle)) {
            lists["inner"].push_back(TomlKeys{{"name", toml_text(one.handle)}}.merge(keys).table());
        } else {
            htb.leaves.push_back(one.handle);
            assured += rate;
            for (const std::string key : {"parent", "rate", "ceiling", "burst", "ceiling_burst"}) {
                lists[key + "s"].push_back(keys[key]);
            }
            lists["quanta"].push_back(
                toml_size(options.number("quantum").value_or(std::clamp(rate / r2q, 1000.0, 200'000.0))));
            lists["priorities"].push_back(toml_number(options.number("prio").value_or(0)));
        }
        htb.fastest = std::max({htb.fastest, rate, assured});
        options.ignore(
            "class handle parent root dev leaf level burst_cell cburst_cell stats xstats quantum prio");
        options.note_the_rest();
    }
    for (const char* key :
         {"inner", "parents", "rates", "ceilings", "bursts", "ceiling_bursts", "quanta", "priorities"}) {
        htb.keys.set(key, lists[key].empty() ? "" : toml_list(lists[key]));
    }
    if (htb.leaves.size() > 1 && !lists["inner"].empty() && classes.back().options["quantum"].is_null()) {
        qdisc.note("shows its classes' quanta only to tc -d, so their defaults stand for them");
    }
    find_default_class(htb, qdisc);
    qdisc.ignore("direct_packets_stat ver");
    return htb;
}

TcScheduler read_tc_drr(TcOptions& qdisc, const std::vector<TcEntry>& entries, Warnings& not_modelled) {
    TcScheduler drr{{{"scheduler", R"("drr")"}}};
    std::vector<std::string> weights;
    double least = HUGE_VAL;
    for (const TcEntry& one : tc_classes_of(qdisc.entry(), entries)) {
        const double quantum = TcOptions(one, not_modelled).required("quantum");
        drr.leaves.push_back(one.handle);
        weights.push_back(toml_number(quantum));
        least = std::min(least, quantum);
    }
    drr.keys.set("weights", toml_list(weights)).set("quantum", toml_size(least));
    return drr;
}

TcScheduler read_tc_bands(TcOptions& qdisc) {
    TcScheduler bands{{{"scheduler", R"("priority")"}}};
    const auto handle_of = [&](double band) {
        return fmt::format("{}{:x}", qdisc.entry().handle, std::lround(std::clamp(band, 0.0, 15.0)) + 1);
    };
    for (int band = 0; band < std::clamp(qdisc.number("bands").value_or(3), 1.0, 16.0); ++band) {
        bands.leaves.push_back(handle_of(band));
    }
    // The priomap's first entry is for packets without a priority.
    const Json map = qdisc.take("priomap");
    bands.default_class = handle_of(
        map.is_array() && map[0].is_number() ? map[0].number() : qdisc.number("priomap").value_or(1));
    return bands;
}

}  // namespace tracequeue
