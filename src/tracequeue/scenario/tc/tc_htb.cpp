#include "tracequeue/scenario/tc/tc_htb.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// The classes of a qdisc, in the order of their numbers.
std::vector<TcEntry> htb_classes_of(const TcEntry& qdisc, std::vector<TcEntry> entries) {
    std::erase_if(entries, [&](const TcEntry& one) {
        return !one.is_class || one.kind != "htb" || !one.handle.starts_with(qdisc.handle);
    });
    if (entries.empty()) {
        throw InputError(fmt::format("{} has no classes here; add the output of tc -j class show dev {}",
                                     printable(qdisc.name()),
                                     qdisc.device.empty() ? "DEVICE" : printable(qdisc.device)));
    }
    std::ranges::sort(entries, {},
                      [](const TcEntry& one) { return std::pair(one.handle.size(), one.handle); });
    if (const auto twice = std::ranges::adjacent_find(entries, {}, &TcEntry::handle);
        twice != entries.end()) {
        throw InputError(fmt::format("{} is listed twice; give the classes of one device, once",
                                     printable(twice->name())));
    }
    return entries;
}

/// From its parent up to the root.
std::vector<TcEntry> htb_ancestors_of(const TcEntry& leaf, const std::vector<TcEntry>& classes) {
    std::vector<TcEntry> line;
    for (const TcEntry* one = &leaf; !one->parent.empty() && !one->parent.ends_with(':');) {
        const auto above = std::ranges::find(classes, one->parent, &TcEntry::handle);
        if (above == classes.end() || line.size() == classes.size()) {
            throw InputError(
                fmt::format("the parents of {} do not lead to the root; give the whole output of tc -j class "
                            "show, unchanged",
                            printable(leaf.name())));
        }
        line.push_back(*above);
        one = &*above;
    }
    return line;
}

TcHtb::Leaf htb_leaf_of(const TcEntry& one, const std::vector<TcEntry>& classes, double r2q,
                        Warnings& not_modelled) {
    TcOptions options(one, not_modelled);
    const double rate = options.required("rate");
    TcHtb::Leaf leaf{one.handle,
                     rate,
                     options.required("ceil"),
                     std::max(1.0, options.number("burst").value_or(1600)),
                     std::max(1.0, options.number("cburst").value_or(1600)),
                     options.number("quantum").value_or(std::clamp(rate / r2q, 1000.0, 200'000.0)),
                     options.number("prio").value_or(0)};
    options.ignore("class handle parent root dev leaf level burst_cell cburst_cell stats xstats");
    options.note_the_rest();
    if (leaf.rate > leaf.ceiling) {
        options.note(
            "has a rate above its ceiling, which is what limits it, so its rate was lowered to that");
        leaf.rate = leaf.ceiling;
    }
    const std::vector<TcEntry> ancestors = htb_ancestors_of(one, classes);
    for (const TcEntry& above : ancestors) {
        leaf.ceiling = std::min(leaf.ceiling, TcOptions(above, not_modelled).required("ceil"));
    }
    // A class at the top has nobody to borrow from.
    const double lent = ancestors.empty() ? 0 : TcOptions(ancestors.back(), not_modelled).required("rate");
    leaf.ceiling = std::max(leaf.rate, std::min(leaf.ceiling, lent));
    return leaf;
}

/// tc takes rates that the link cannot keep, and a hop does not.
void fit_htb_to_link(TcHtb& htb, double assured, double most_sent, TcOptions& qdisc) {
    if (assured > most_sent) {
        qdisc.note(
            fmt::format("assures its leaves {}, more than the link's {}; their rates were lowered in "
                        "proportion",
                        format_rate(8 * assured), format_rate(8 * most_sent)));
    }
    for (TcHtb::Leaf& leaf : htb.leaves) {
        leaf.rate =
            assured > most_sent ? std::max(1.0, std::floor(leaf.rate / assured * most_sent)) : leaf.rate;
        leaf.ceiling = std::min(leaf.ceiling, most_sent);
    }
}

void find_default_class(TcHtb& htb, TcOptions& qdisc) {
    const Json given = qdisc.take("default");
    // It is in hexadecimal, and shows as "0x10" or "0".
    const std::string minor = given.is_text() ? given.text() : given.compact();
    htb.default_class = qdisc.entry().handle + minor.substr(minor.starts_with("0x") ? 2 : 0);
    if (std::ranges::count(htb.leaves, htb.default_class, &TcHtb::Leaf::handle) == 0) {
        qdisc.note(
            "has no default class, so Linux sends unshaped what no filter chooses; that is not modelled");
    }
}

}  // namespace

TcHtb read_tc_htb(TcOptions& qdisc, const std::vector<TcEntry>& entries, double most_sent,
                  Warnings& not_modelled) {
    const std::vector<TcEntry> classes = htb_classes_of(qdisc.entry(), entries);
    const double r2q = std::max(1.0, qdisc.number("r2q").value_or(10));
    TcHtb htb;
    double assured = 0;
    double at_the_top = 0;
    for (const TcEntry& one : classes) {
        TcOptions options(one, not_modelled);
        const bool is_top = htb_ancestors_of(one, classes).empty();
        at_the_top += is_top ? options.required("rate") : 0;
        if (std::ranges::count(classes, one.handle, &TcEntry::parent) == 0) {
            htb.leaves.push_back(htb_leaf_of(one, classes, r2q, not_modelled));
            assured += htb.leaves.back().rate;
        } else if (is_top && std::ranges::count(classes, one.parent, &TcEntry::parent) == 1) {
            // An HTB class may send a packet for which it has no tokens yet, and a shaper may not.
            htb.shaper_burst = options.number("burst").value_or(1600) + 1514;
        } else {
            options.note(
                "is an inner class, which is not modelled; its leaves share with all others, each within its "
                "ceiling");
            htb.shaper_burst = std::max(htb.shaper_burst, 1600.0 + 1514);
        }
    }
    if (htb.shaper_burst > 0) {
        htb.shaper_rate = std::max(assured, at_the_top);
        if (assured > at_the_top) {
            qdisc.note(fmt::format(
                "assures its leaves {}, more than the {} of their root; Linux then sends the sum when all "
                "are busy, and the model allows it always",
                format_rate(8 * assured), format_rate(8 * at_the_top)));
        }
    }
    const auto shows_quantum = [](const TcEntry& one) { return !one.options["quantum"].is_null(); };
    if (htb.shaper_rate && htb.leaves.size() > 1 && std::ranges::none_of(classes, shows_quantum)) {
        qdisc.note("shows its classes' quanta only to tc -d, so their defaults stand for them");
    }
    fit_htb_to_link(htb, assured, most_sent, qdisc);
    find_default_class(htb, qdisc);
    qdisc.ignore("direct_packets_stat direct_qlen ver");
    qdisc.note_the_rest();
    return htb;
}

}  // namespace tracequeue
