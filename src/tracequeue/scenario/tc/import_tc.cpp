#include "tracequeue/scenario/tc/import_tc.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/scenario/describe_hop.hpp"
#include "tracequeue/scenario/read_hop.hpp"
#include "tracequeue/scenario/tc/tc_queue.hpp"
#include "tracequeue/scenario/tc/tc_scheduler.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

/// A qdisc with all below it, as the keys of a hop or a leaf.
struct TcBranch {
    TomlKeys keys;
    std::vector<std::string> classes{};  ///< tc's name for each of its classes; none if it has no scheduler.
    std::string default_class{};
};

/// Leaves that differ only in their buffers need no tables.
TomlKeys keys_of_leaves(const std::vector<TcBranch>& leaves, bool allows_flow_queues) {
    std::vector<std::string> tables;
    std::vector<std::string> buffers;
    TomlKeys common = TomlKeys(leaves.front().keys).set("buffer", "");
    bool are_alike =
        common.has_only(allows_flow_queues ? "aqm scheduler quantum buckets drop_batch memory_limit" : "aqm");
    for (TcBranch leaf : leaves) {
        buffers.push_back(leaf.keys["buffer"]);
        tables.push_back(
            leaf.keys.set("classes", leaf.classes.size() > 1 ? std::to_string(leaf.classes.size()) : "")
                .table());
        are_alike =
            are_alike && leaf.classes.empty() && leaf.keys.set("buffer", "").table() == common.table();
    }
    if (!are_alike) {
        return {{"leaves", toml_list(tables)}};
    }
    const bool has_flows = !common["scheduler"].empty();
    return TomlKeys{{"buffer", toml_list(buffers)}, {"flow_queues", has_flows ? "true" : ""}}.merge(
        common.set("scheduler", ""));
}

/// Follows the qdiscs from the root down.
class TcImporter {
public:
    TcImporter(const std::vector<TcEntry>& entries, const TcImportOptions& options, Warnings& notes)
        : entries_(entries),
          options_(options),
          notes_(notes),
          wire_rate_(options.link_rate ? options.link_rate->bytes_per_second() : HUGE_VAL) {
        for (const TcEntry& one : entries) {
            if (!one.is_class) {
                // The default qdiscs of a device with several queues have no major number.
                by_parent_.emplace(one.parent.starts_with(':') ? "0" + one.parent : one.parent, &one);
            }
        }
    }

    TcBranch hop_of(const TcEntry& root) {
        TcBranch hop = read_qdisc(root, "", 0);
        if (wire_rate_ == HUGE_VAL) {
            wire_rate_ = std::max(125e6, 2 * fastest_);
            notes_.push_back(
                fmt::format("tc does not show the rate of the wire, so {} stands for it; give it with --rate",
                            format_rate(bits_per_byte * wire_rate_)));
        }
        hop.keys = TomlKeys{{"rate", toml_rate(wire_rate_)}}.merge(framing_).merge(hop.keys);
        return hop;
    }

private:
    /// The first qdisc whose parent is this class, or any class of this qdisc.
    [[nodiscard]] const TcEntry* child_of(const std::string& handle) const {
        const auto found = by_parent_.lower_bound(handle);
        return found != by_parent_.end() &&
                       (handle.ends_with(':') ? found->first.starts_with(handle) : found->first == handle)
                   ? found->second
                   : nullptr;
    }

    void add_framing(const TomlKeys& framing, TcOptions& options, std::string_view parent_kind) {
        const bool is_second = !framing_.lines().empty() && framing.lines() != framing_.lines();
        if (!framing.lines().empty() && (is_second || is_listed(parent_kind, "htb drr prio"))) {
            options.note("has an overhead or a framing of its own, which here holds for the whole hop");
        }
        framing_.merge(framing);
    }

    /// Whether a shaper at this rate holds anything back on the wire.
    bool shapes(double rate) {
        fastest_ = std::max(fastest_, rate);
        return rate <= wire_rate_;
    }

    std::string shaper_of(double rate, double burst) {
        return shapes(rate) ? TomlKeys{{"rate", toml_rate(rate)}, {"burst", toml_size(burst)}}.table() : "";
    }

    // NOLINTBEGIN(misc-no-recursion): each call goes one qdisc down

    TcBranch read_qdisc(const TcEntry& qdisc, std::string_view parent_kind, std::size_t depth) {
        constexpr std::size_t deepest = 8;
        if (depth == deepest || ++visits_ > entries_.size()) {
            throw InputError(fmt::format(
                "{} is among its own parents, or has over {}; give the output of tc -d qdisc show, unchanged",
                printable(qdisc.name()), deepest));
        }
        TcOptions options(qdisc, notes_);
        add_framing(read_tc_framing(options), options, parent_kind);
        TcBranch branch;
        if (is_listed(qdisc.kind, "htb drr prio pfifo_fast")) {
            branch = read_scheduler(options, depth);
        } else if (is_listed(qdisc.kind, "tbf netem mq mqprio")) {
            branch = read_with_child(options, depth);
        } else if (qdisc.kind == "cake") {
            const std::optional<double> bandwidth = options.number("bandwidth");
            const bool has_shaper = bandwidth > 0 && shapes(*bandwidth);
            TomlKeys queue =
                read_tc_cake(options).set("bandwidth", has_shaper ? toml_rate(*bandwidth) : R"("unlimited")");
            branch.keys.set(
                "queue", queue.set("ingress", options.flag("ingress") && has_shaper ? "true" : "").table());
        } else if (const std::optional<TomlKeys> queue = read_tc_queue(options, parent_kind)) {
            branch.keys = *queue;
        } else {
            return stand_in_for(options);
        }
        options.note_the_rest();
        return branch;
    }

    /// A qdisc whose own queue is replaced by one below it.
    TcBranch read_with_child(TcOptions& options, std::size_t depth) {
        const TcEntry& qdisc = options.entry();
        TomlKeys own;
        TomlKeys queue{{"buffer", R"("1000p")"}};
        if (qdisc.kind == "tbf") {
            own = read_tbf(options, depth == 0, queue);
        } else if (qdisc.kind == "netem") {
            own = read_tc_netem(options);
            queue = {};
            if (const double rate = options.number("rate").value_or(0);
                rate > 0 && depth == 0 && child_of(qdisc.handle) == nullptr) {
                wire_rate_ = std::min(wire_rate_, rate);
            } else if (rate > 0) {
                own.set("shaper", shaper_of(rate, 0));
            }
        } else {
            options.note("has a qdisc for each queue of the device; one of them stands for all");
        }
        const TcEntry* child = child_of(qdisc.handle);
        TcBranch below = child != nullptr ? read_qdisc(*child, qdisc.kind, depth + 1) : TcBranch{queue};
        const bool is_cake = !below.keys["queue"].empty();
        if (own.shares_a_key_with(below.keys) || (is_cake && !own["shaper"].empty())) {
            below.keys = {{"leaves", toml_list({below.keys.table()})}};
        }
        below.keys = own.merge(below.keys);
        return below;
    }

    TcBranch read_scheduler(TcOptions& options, std::size_t depth) {
        const std::string& kind = options.entry().kind;
        const TcScheduler scheduler = kind == "htb"   ? read_tc_htb(options, entries_, notes_)
                                      : kind == "drr" ? read_tc_drr(options, entries_, notes_)
                                                      : read_tc_bands(options);
        add_framing(scheduler.framing, options, "");
        fastest_ = std::max(fastest_, scheduler.fastest);
        // A class without a qdisc holds as many packets as the device's queue, which only HTB shows.
        const TomlKeys plain{{"buffer", toml_size(options.number("direct_qlen").value_or(1000), "p")}};
        TcBranch all{scheduler.keys};
        std::vector<TcBranch> leaves;
        for (const std::string& handle : scheduler.leaves) {
            // pfifo_fast has no qdiscs below it, and may share its handle with an mq above it.
            const TcEntry* child = kind != "pfifo_fast" ? child_of(handle) : nullptr;
            const TcBranch& leaf =
                leaves.emplace_back(child != nullptr ? read_qdisc(*child, kind, depth + 1) : TcBranch{plain});
            std::ranges::copy(leaf.classes.empty() ? std::vector{handle} : leaf.classes,
                              std::back_inserter(all.classes));
            if (handle == scheduler.default_class) {
                all.default_class = leaf.classes.empty() ? handle : leaf.default_class;
            }
        }
        if (leaves.size() > 1) {
            options.note(
                fmt::format("chooses classes by {}filters, which are not imported; give each flow its class",
                            kind.starts_with('p') ? "its priomap and by " : ""));
        }
        all.keys.merge(keys_of_leaves(leaves, kind != "drr"));
        return all;
    }

    // NOLINTEND(misc-no-recursion)

    /// Also gives the queue that it has of itself.
    TomlKeys read_tbf(TcOptions& options, bool is_root, TomlKeys& queue) {
        const double rate = options.required("rate");
        const double burst = options.required("burst");
        const std::optional<double> peak = options.number("peakrate");
        if (peak && is_root) {
            wire_rate_ = std::min(wire_rate_, *peak);
        } else if (peak || (!options.flag("stab") && (options.number("minburst") || options.number("mtu")))) {
            options.note("has a peakrate, which is not modelled; give it as --rate");
        }
        options.ignore("minburst mtu");
        const double by_latency = rate * options.number("lat").value_or(0) / 1e6 + burst;
        queue.set("buffer", toml_size(options.number("limit").value_or(by_latency)));
        return {{"shaper", shaper_of(rate, burst)}};
    }

    TcBranch stand_in_for(TcOptions& options) const {
        if (!options_.assumes_fifo) {
            throw InputError(
                fmt::format("tracequeue has no model of {}; with --assume-fifo, a FIFO queue without a "
                            "shaper takes its place",
                            printable(options.entry().name())));
        }
        options.note("is not modelled; a FIFO queue of 1,000 packets stands for it and all below it");
        return {{{"buffer", R"("1000p")"}}};
    }

    const std::vector<TcEntry>& entries_;
    const TcImportOptions& options_;
    Warnings& notes_;
    std::map<std::string, const TcEntry*> by_parent_;
    TomlKeys framing_;
    double wire_rate_;
    double fastest_ = 0;  ///< Of all rates that the wire must allow.
    std::size_t visits_ = 0;
};

bool is_queueing_root(const TcEntry& entry) {
    return !entry.is_class && entry.parent.empty() && entry.kind != "noqueue";
}

std::vector<std::string> choose_devices(const std::vector<TcEntry>& entries,
                                        const std::vector<std::string>& wanted) {
    std::vector<std::string> devices;
    std::vector<std::string> set_up;  // The kernel's own default has no handle.
    for (const TcEntry& entry : entries) {
        if (is_queueing_root(entry)) {
            devices.push_back(entry.device);
            set_up.insert(set_up.end(), entry.handle != "0:" ? 1 : 0, entry.device);
        }
    }
    if (devices.empty()) {
        throw InputError(
            "no device has a qdisc with a queue; give the output of tc -d qdisc show, from the host that "
            "shapes");
    }
    if (wanted.empty() && (devices.size() == 1 || set_up.size() == 1)) {
        return devices.size() == 1 ? devices : set_up;
    }
    const auto is_there_once = [&](const std::string& name) {
        return std::ranges::count(devices, name) == 1 && std::ranges::count(wanted, name) == 1;
    };
    if (!wanted.empty() && (std::ranges::all_of(wanted, is_there_once) ||
                            (wanted.size() == 1 && devices == std::vector{std::string()}))) {
        return wanted;
    }
    if (std::ranges::count(devices, "") > 0 || std::ranges::any_of(wanted, [&](const auto& name) {
            return std::ranges::count(devices, name) > 1;
        })) {
        throw InputError(
            "it has several root qdiscs that no device's name tells apart; give one output of tc -d qdisc "
            "show, without dev");
    }
    throw InputError(
        fmt::format("the devices with a queue are {}; choose one with --dev, or repeat that for a hop each",
                    printable(join(devices))));
}

/// A qdisc of another device to which the classes that this one takes may belong as well.
const TcEntry* other_owner_of_classes(const std::vector<TcEntry>& entries, const std::string& device) {
    std::set<std::string> unnamed;
    std::set<std::string> own;
    for (const TcEntry& one : entries) {
        if (one.is_class ? one.device.empty() && is_listed(one.kind, "htb drr") : one.device == device) {
            (one.is_class ? unnamed : own)
                .insert(one.kind + ' ' + one.handle.substr(0, one.handle.find(':') + 1));
        }
    }
    const auto found = std::ranges::find_if(entries, [&](const TcEntry& one) {
        return !one.device.empty() && one.device != device && unnamed.contains(one.name()) &&
               own.contains(one.name());
    });
    return found != entries.end() ? &*found : nullptr;
}

ImportedHop import_device(std::vector<TcEntry> entries, const std::string& device,
                          const TcImportOptions& options) {
    ImportedHop hop{device, {}, {}, {}, {}};
    if (const TcEntry* other = other_owner_of_classes(entries, device)) {
        const std::string doubt = fmt::format(
            "the classes of {} name no device, and {} has such a qdisc too; put a line such as \"tc class "
            "show dev {}\" above each device's classes",
            printable(other->name()), printable(other->device), printable(device));
        if (options.devices.size() != 1) {
            throw InputError(doubt);
        }
        hop.not_modelled.push_back(doubt);
    }
    std::erase_if(entries,
                  [&](const TcEntry& entry) { return !entry.device.empty() && entry.device != device; });
    const TcBranch root = TcImporter(entries, options, hop.not_modelled)
                              .hop_of(*std::ranges::find_if(entries, is_queueing_root));
    hop.classes = root.classes;
    for (const TcEntry& entry : entries) {
        if (entry.kind == "ingress" || entry.kind == "clsact") {
            TcOptions(entry, hop.not_modelled)
                .note("may hold policers, which only tc filter shows; add them as policer");
        }
    }
    const std::string name = device.empty() ? "link" : device;
    hop.toml = fmt::format("[[hop]]\nname = {}\n{}", toml_text(name), root.keys.lines());
    // Reading it back shows now, and not in a later run, whether the keys fit together.
    const Setting section = parse_toml(hop.toml, "the imported hop").get("hop", "").items().front();
    hop.description = describe_hop(
        read_hop(section, name, {std::vector<std::uint32_t>(std::max<std::size_t>(1, hop.classes.size()))}));
    for (std::size_t i = 0; i < hop.classes.size(); ++i) {
        hop.toml += fmt::format("# class = {} is tc's class {}{}\n", i, printable(hop.classes[i]),
                                hop.classes[i] == root.default_class ? ", which takes ordinary traffic" : "");
    }
    for (const std::string& note : hop.not_modelled) {
        hop.toml += fmt::format("# Note: {}\n", note);
    }
    return hop;
}

}  // namespace

std::vector<ImportedHop> import_tc(const std::vector<TcEntry>& entries, const TcImportOptions& options) {
    std::vector<ImportedHop> hops;
    for (const std::string& device : choose_devices(entries, options.devices)) {
        hops.push_back(import_device(entries, device, options));
    }
    return hops;
}

}  // namespace tracequeue
