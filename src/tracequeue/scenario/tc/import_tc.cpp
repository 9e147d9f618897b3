#include "tracequeue/scenario/tc/import_tc.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/scenario/describe_hop.hpp"
#include "tracequeue/scenario/read_hop.hpp"
#include "tracequeue/scenario/tc/tc_htb.hpp"
#include "tracequeue/scenario/tc/tc_queue.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

std::string toml_bucket(double rate, double burst) {
    return fmt::format("{{ rate = {}, burst = {} }}", toml_rate(rate), toml_size(burst, "B"));
}

template <typename Items, typename Spell>
std::string toml_list(const Items& items, Spell spell) {
    std::vector<std::string> values;
    values.reserve(items.size());
    for (const auto& item : items) {
        values.push_back(std::invoke(spell, item));
    }
    return "[" + join(values) + "]";
}

/// Follows the qdiscs from the root down, and collects the keys of a hop.
class TcImporter {
public:
    TcImporter(const std::vector<TcEntry>& entries, std::optional<BitRate> link_rate, ImportedHop& hop)
        : entries_(entries), hop_(hop) {
        if (link_rate) {
            wire_rate_ = link_rate->bytes_per_second();
        }
    }

    std::string keys(const TcEntry& root) {
        const TcEntry* next = &root;
        for (std::size_t depth = 0; next != nullptr; ++depth) {
            if (depth == entries_.size()) {
                throw InputError(
                    fmt::format("{} is among its own parents; give the output of tc -j qdisc show, unchanged",
                                printable(next->name())));
            }
            next = read_qdisc(*next);
        }
        write_queues();
        const double rate = wire_rate_.value_or(std::max(125e6, 2 * fastest_));
        if (!wire_rate_) {
            hop_.not_modelled.push_back(
                fmt::format("tc does not show the rate of the wire, so {} stands for it; give it with --rate",
                            format_rate(bits_per_byte * rate)));
        }
        if (shaper_ && shaper_->first <= rate) {
            set("shaper", toml_bucket(shaper_->first, shaper_->second));
        }
        set("overhead", overhead_ > 0 ? toml_size(overhead_, "B") : "");
        return fmt::format("rate = {}\n{}", toml_rate(rate), lines_);
    }

private:
    void set(std::string_view key, const std::string& value) {
        lines_ += value.empty() ? "" : fmt::format("{} = {}\n", key, value);
    }

    /// The first qdisc whose parent is this class, or any class of this qdisc.
    [[nodiscard]] const TcEntry* child_of(const std::string& handle) const {
        const auto found = std::ranges::find_if(entries_, [&](const TcEntry& one) {
            const std::string parent = one.parent.starts_with(':') ? "0" + one.parent : one.parent;
            return !one.is_class && (handle.ends_with(':') ? parent.starts_with(handle) : parent == handle);
        });
        return found != entries_.end() ? &*found : nullptr;
    }

    /// Returns the qdisc below it that serves the whole link, if there is one.
    const TcEntry* read_qdisc(const TcEntry& qdisc) {
        TcOptions options(qdisc, hop_.not_modelled);
        if (qdisc.kind == "htb") {
            read_htb(options);
        } else if (qdisc.kind == "prio" || qdisc.kind == "pfifo_fast") {
            read_bands(options);
        } else if (qdisc.kind == "mq" || qdisc.kind == "mqprio") {
            options.note("has a qdisc for each queue of the device; one of them stands for all");
            return child_of(qdisc.handle);
        } else if (qdisc.kind == "tbf" || qdisc.kind == "netem") {
            queues_ = {qdisc.kind == "tbf" ? read_tbf(options) : read_netem(options)};
            options.note_the_rest();
            return child_of(qdisc.handle);
        } else {
            if (const auto bandwidth = options.number("bandwidth"); bandwidth && qdisc.kind == "cake") {
                // CAKE counts its overhead from the IP header, and a trace's sizes hold Ethernet's 14 bytes.
                overhead_ = std::max(overhead_, options.number("overhead").value_or(0) - 14);
                add_shaper(options, *bandwidth, 2 * (1514 + overhead_));
            }
            queues_ = {read_tc_queue(options)};
        }
        return nullptr;
    }

    /// What the wire and the shapers so far let through.
    [[nodiscard]] double most_sent() const {
        constexpr double any = std::numeric_limits<double>::infinity();
        return std::min(wire_rate_.value_or(any), shaper_ ? shaper_->first : any);
    }

    void add_shaper(TcOptions& options, double rate, double burst) {
        if (shaper_) {
            options.note("is a second shaper in a row; only the slower is modelled");
        }
        shaper_ = std::min(shaper_.value_or(std::pair(rate, burst)), std::pair(rate, burst));
        fastest_ = std::max(fastest_, rate);
    }

    /// Its own queue, which a qdisc below it replaces.
    static TcQueue queue_of_tbf(TcOptions& options) {
        if (options.number("minburst") || options.number("mtu") || options.number("peakrate")) {
            options.ignore("minburst mtu peakrate");
            options.note("has a peakrate, which is not modelled; give it as --rate");
        }
        const double by_latency =
            options.required("rate") * options.number("lat").value_or(0) / 1e6 + options.required("burst");
        return {toml_size(options.number("limit").value_or(by_latency), "B")};
    }

    TcQueue read_tbf(TcOptions& options) {
        add_shaper(options, options.required("rate"), options.required("burst"));
        return queue_of_tbf(options);
    }

    TcQueue read_netem(TcOptions& options) {
        if (std::exchange(has_netem_, true)) {
            options.note("is a second netem in a row, and is not modelled");
            return queues_.front();
        }
        const auto number = [](const Json& value) { return value.is_number() ? value.number() : 0; };
        const Json delay = options.take("delay");
        const Json loss = options.take("loss-random");
        const Json bursts = options.take("loss-gemodel");
        const Json rate = options.take("rate");
        options.ignore("seed");
        if (number(delay["delay"]) > 0) {
            set("delay", toml_time(1e6 * number(delay["delay"])));
            options.note(
                "counts the packets that it delays against its limit, and the hop's buffer does not");
        }
        if (number(delay["jitter"]) > 0 || number(loss["correlation"]) > 0 || number(rate["cellsize"]) > 0) {
            options.note("has jitter, a correlation of losses or a cell size, none of which is modelled");
        }
        if (!bursts.is_null()) {
            set("loss",
                fmt::format(
                    R"({{ kind = "gilbert-elliott", p = {:.6g}, r = {:.6g}, bad_loss = {:.6g}, good_loss = {:.6g} }})",
                    number(bursts["p"]), number(bursts["r"]), number(bursts["1-h"]), number(bursts["1-k"])));
        } else if (!loss.is_null()) {
            set("loss", fmt::format("{:.6g}", number(loss["loss"])));
        }
        if (number(rate["rate"]) > 0) {
            wire_rate_ = std::min(wire_rate_.value_or(number(rate["rate"])), number(rate["rate"]));
            overhead_ = std::max(overhead_, number(rate["packetoverhead"]));
        }
        return {toml_size(options.required("limit"), "p")};
    }

    /// Adds a class with the qdisc that is attached to it.
    void add_class(const std::string& handle, const TcEntry* qdisc) {
        hop_.classes.push_back(handle);
        class_shapers_.emplace_back("\"none\"");
        queues_.emplace_back();
        if (qdisc != nullptr && qdisc->kind == "tbf") {
            TcOptions options(*qdisc, hop_.not_modelled);
            const double rate = std::min(options.required("rate"), most_sent());
            class_shapers_.back() = toml_bucket(rate, options.required("burst"));
            fastest_ = std::max(fastest_, rate);
            queues_.back() = queue_of_tbf(options);
            options.note_the_rest();
            qdisc = child_of(qdisc->handle);
        }
        if (qdisc != nullptr) {
            TcOptions options(*qdisc, hop_.not_modelled);
            queues_.back() = read_tc_queue(options);
        }
    }

    void read_bands(TcOptions& options) {
        queues_.clear();
        for (int band = 1; band <= std::clamp(options.number("bands").value_or(3), 1.0, 16.0); ++band) {
            // pfifo_fast has no qdiscs below it, and may share its handle with an mq above it.
            const std::string handle = fmt::format("{}{:x}", options.entry().handle, band);
            add_class(handle, options.entry().kind == "prio" ? child_of(handle) : nullptr);
        }
        set("scheduler", "\"priority\"");
        // The priomap's first entry is for packets without a priority.
        if (const Json map = options.take("priomap");
            map.is_array() && !map.items().empty() && map.items().front().is_number()) {
            hop_.default_class =
                fmt::format("{}{:x}", options.entry().handle, std::lround(map.items().front().number()) + 1);
        }
        options.note_the_rest();
        options.note(
            "chooses bands by its priomap and by filters, which are not imported; give each flow its class");
    }

    void read_htb(TcOptions& options) {
        using Leaf = TcHtb::Leaf;
        const TcHtb htb = read_tc_htb(options, entries_, most_sent(), hop_.not_modelled);
        hop_.default_class = htb.default_class;
        queues_.clear();
        double assured = 0;
        for (const Leaf& leaf : htb.leaves) {
            add_class(leaf.handle, child_of(leaf.handle));
            fastest_ = std::max(fastest_, assured += leaf.rate);
        }
        if (htb.shaper_rate) {
            add_shaper(options, *htb.shaper_rate, htb.shaper_burst);
        }
        set("scheduler", "\"htb\"");
        set("rates", toml_list(htb.leaves, [](const Leaf& leaf) { return toml_rate(leaf.rate); }));
        set("ceilings", toml_list(htb.leaves, [](const Leaf& leaf) { return toml_rate(leaf.ceiling); }));
        set("bursts", toml_list(htb.leaves, [](const Leaf& leaf) { return toml_size(leaf.burst, "B"); }));
        set("ceiling_bursts",
            toml_list(htb.leaves, [](const Leaf& leaf) { return toml_size(leaf.ceiling_burst, "B"); }));
        set("quanta", toml_list(htb.leaves, [](const Leaf& leaf) { return toml_size(leaf.quantum, "B"); }));
        set("priorities",
            toml_list(htb.leaves, [](const Leaf& leaf) { return fmt::format("{:.0f}", leaf.priority); }));
        if (htb.leaves.size() > 1) {
            options.note("chooses classes by filters, which are not imported; give each flow its class");
        }
    }

    /// A hop has one kind of queue for all classes, and takes the one that most have.
    void write_queues() {
        const auto kind_of = [](const TcQueue& queue) { return queue.aqm + queue.quantum + queue.buckets; };
        const TcQueue usual = std::ranges::max(queues_, {}, [&](const TcQueue& queue) {
            return std::pair(std::ranges::count(queues_, kind_of(queue), kind_of), kind_of(queue).size());
        });
        for (std::size_t i = 0; i < hop_.classes.size(); ++i) {
            if (kind_of(queues_[i]) != kind_of(usual)) {
                hop_.not_modelled.push_back(
                    fmt::format("class {} has another qdisc or other settings than the rest; a hop has one "
                                "for all, so it keeps only its buffer",
                                printable(hop_.classes[i])));
            }
        }
        if (!usual.quantum.empty()) {
            hop_.classes.empty() ? set("scheduler", "\"fq\"") : set("flow_queues", "true");
            set("quantum", usual.quantum);
            set("buckets", usual.buckets);
        }
        set("buffer", hop_.classes.empty() ? usual.buffer : toml_list(queues_, &TcQueue::buffer));
        set("aqm", usual.aqm);
        if (std::ranges::all_of(class_shapers_, [](const std::string& one) { return one == "\"none\""; })) {
            return;
        }
        if (shaper_ || !usual.quantum.empty()) {
            hop_.not_modelled.emplace_back(
                "a tbf below a class is not modelled together with the link's shaper or with flow queues");
        } else {
            set("shaper", "[" + join(class_shapers_) + "]");
        }
    }

    const std::vector<TcEntry>& entries_;
    ImportedHop& hop_;
    std::string lines_;
    std::vector<TcQueue> queues_{1};  ///< One for each class, or one for the link.
    std::vector<std::string> class_shapers_;
    std::optional<std::pair<double, double>> shaper_;  ///< Its rate and its burst.
    std::optional<double> wire_rate_;
    double overhead_ = 0;
    double fastest_ = 0;  ///< Of all rates that the wire must allow.
    bool has_netem_ = false;
};

bool is_queueing_root(const TcEntry& entry) {
    return !entry.is_class && entry.parent.empty() && entry.kind != "noqueue";
}

std::string choose_device(const std::vector<TcEntry>& entries, const std::string& wanted) {
    std::vector<std::string> devices;
    for (const TcEntry& entry : entries) {
        if (is_queueing_root(entry)) {
            devices.push_back(entry.device);
        }
    }
    if (devices.empty()) {
        throw InputError(
            "no device has a qdisc with a queue; give the output of tc -j qdisc show, from the host that "
            "shapes");
    }
    if (devices.size() == 1 && (wanted.empty() || devices.front().empty())) {
        return wanted.empty() ? devices.front() : wanted;
    }
    if (std::ranges::count(devices, wanted) != 1) {
        throw InputError(
            fmt::format("the devices with a queue are {}; choose one with --dev", printable(join(devices))));
    }
    return wanted;
}

}  // namespace

ImportedHop import_tc(std::vector<TcEntry> entries, std::string device, std::optional<BitRate> link_rate) {
    ImportedHop hop;
    hop.device = device = choose_device(entries, device);
    std::erase_if(entries,
                  [&](const TcEntry& entry) { return !entry.device.empty() && entry.device != device; });
    const std::string keys =
        TcImporter(entries, link_rate, hop).keys(*std::ranges::find_if(entries, is_queueing_root));
    for (const TcEntry& entry : entries) {
        if (entry.kind == "ingress" || entry.kind == "clsact") {
            TcOptions(entry, hop.not_modelled)
                .note("may hold policers, which only tc filter shows; add them as policer");
        }
    }
    const std::string name = device.empty() ? "link" : device;
    hop.toml = fmt::format("[[hop]]\nname = {}\n{}", Json(name).compact(), keys);
    // Reading it back shows now, and not in a later run, whether the keys fit together.
    const Setting section = parse_toml(hop.toml, "the imported hop").get("hop", "").items().front();
    hop.description = describe_hop(
        read_hop(section, name, {std::vector<std::uint32_t>(std::max<std::size_t>(1, hop.classes.size()))}));
    for (std::size_t i = 0; i < hop.classes.size(); ++i) {
        hop.toml += fmt::format("# class = {} is tc's class {}{}\n", i, printable(hop.classes[i]),
                                hop.classes[i] == hop.default_class ? ", which takes ordinary traffic" : "");
    }
    for (const std::string& note : hop.not_modelled) {
        hop.toml += fmt::format("# Note: {}\n", note);
    }
    return hop;
}

}  // namespace tracequeue
