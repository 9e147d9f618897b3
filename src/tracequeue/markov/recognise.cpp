#include "tracequeue/markov/recognise.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/scenario/features.hpp"
#include "tracequeue/traffic/model_traffic.hpp"

namespace tracequeue {
namespace {

/// Where an unlimited buffer is cut off at first.
constexpr std::uint64_t first_cut = 8;

/// Fills in the model step by step. Each step throws a Misfit if something is in its way.
class Recogniser {
public:
    Recogniser(const Scenario& scenario, const SolveOptions& options)
        : scenario_(scenario), hop_(scenario.hops.front()), options_(options) {
        std::set<std::uint32_t> numbers;
        for (const Flow& flow : scenario.flows) {
            numbers.insert(flow.traffic_class);
        }
        found_.class_numbers.assign(numbers.begin(), numbers.end());
        model().classes.resize(numbers.size());
        model().as_published = options.as_published;
    }

    Recognition run() && {
        check_features();
        read_link();
        read_sources();
        read_sizes();
        read_buffers();
        check_sessions();
        check_as_published();
        if (const std::optional<std::string> excess = excess_of(model())) {
            throw Misfit{*excess, "use smaller buffers or fewer bursty flows and copies"};
        }
        return std::move(found_);
    }

private:
    QueueModel& model() { return found_.model; }

    static double mean_size_of(const Flow& flow) {
        return flow.bytes_per_second() / flow.packets_per_second();
    }

    [[nodiscard]] Misfit hop_has(std::string_view feature, std::string remedy) const {
        return {fmt::format("hop {} has {}", quote(hop_.name), feature), std::move(remedy)};
    }

    void check_features() {
        const std::optional<Feature> feature = unsupported_feature(scenario_, solve_features);
        if (!feature) {
            return;
        }
        const std::string group = feature->name.substr(0, feature->name.find('.')) + '.';
        std::vector<std::string> others;
        for (const std::string_view name : split(solve_features, ' ')) {
            if (name.starts_with(group)) {
                others.emplace_back(name.substr(group.size()));
            }
        }
        throw Misfit{feature->clause,
                     others.empty() ? "leave that out" : "change it to " + join(others, " or ")};
    }

    void read_link() {
        if (scenario_.flows.empty()) {
            throw Misfit{"it has no flow", "add one"};
        }

        if (model().classes.size() == 1) {
            return;  // One class is served in order, whatever the scheduler.
        }
        model().shared_buffer = hop_.shares_buffer();
        if (hop_.scheduler.kind == "priority") {
            model().discipline = ServiceOrder::priority;
        } else if (hop_.scheduler.kind == "preemptive-resume") {
            model().discipline = ServiceOrder::preemptive_resume;
        } else if (!hop_.is_fifo()) {
            throw hop_has(fmt::format("the scheduler {}", hop_.scheduler.kind),
                          "use fifo, priority or preemptive-resume");
        } else if (!hop_.shares_buffer()) {
            throw hop_has("a buffer for each class under fifo",
                          "use one buffer with a threshold for each class");
        }
        if (model().discipline != ServiceOrder::fifo && hop_.buffer.is_unlimited()) {
            // The same thing, and each queue can be cut off at its own length.
            model().shared_buffer = false;
        }
    }

    void read_sources() {
        for (const Flow& flow : scenario_.flows) {
            const auto index =
                std::ranges::find(found_.class_numbers, flow.traffic_class) - found_.class_numbers.begin();
            FlowModel& added =
                model().flows.emplace_back(FlowModel{{}, static_cast<std::size_t>(index), flow.copies});
            const Traffic& traffic = *flow.traffic;
            if (is_poisson(flow)) {
                added.source = MmppSource{{traffic.packets_per_second()}, {1}};
            } else if (const auto* mmpp = source_of<MmppSource>(traffic)) {
                added.source = *mmpp;
            } else if (const auto* sessions = source_of<SessionsSource>(traffic)) {
                added.source = *sessions;
            } else if (traffic.model() != nullptr) {
                throw Misfit{fmt::format("flow {} is a probe that is not Poisson", quote(flow.name)),
                             "use sampling = \"random\""};
            } else {
                fit_trace(flow, added);
            }
        }
    }

    void fit_trace(const Flow& flow, FlowModel& added) {
        const std::shared_ptr<const Trace> trace = flow.traffic->trace();
        if (!options_.fit || !trace) {
            throw Misfit{fmt::format("flow {} plays a trace", quote(flow.name)),
                         "add --fit for an approximation from a fitted source"};
        }
        const SourceFitter fitter(*trace, Counted::bytes);
        if (!fitter.can_fit()) {
            throw Misfit{
                fmt::format("the trace of flow {} is too short to fit a source to", quote(flow.name)),
                fmt::format("give it {} packets or more, spread over time", SourceFitter::least_packets)};
        }
        const bool beside_sessions = std::ranges::any_of(scenario_.flows, [](const Flow& other) {
            return source_of<SessionsSource>(*other.traffic) != nullptr;
        });
        const SourceFit fit =
            fitter.fit(options_.fit_kind.value_or(beside_sessions ? FitKind::sessions : FitKind::mmpp));
        added.source = fit.source;
        found_.fits.push(Json::object({{"flow", flow.name}}).merge(fit.describe()));
        found_.approximations.push_back(fmt::format(
            "the trace of flow {} is replaced by {} with exponential sizes, which misses the IDC of its "
            "bytes by {:.2f} decades on average and {:.2f} at most; a small loss may be far too low",
            quote(flow.name), fit.scenario_text(), fit.mean_error_decades, fit.max_error_decades));
    }

    /// The flows of a class, or of all classes.
    [[nodiscard]] std::vector<Flow> flows_of(std::optional<std::size_t> class_index) const {
        std::vector<Flow> flows = scenario_.flows;
        std::erase_if(flows, [&](const Flow& flow) {
            return class_index && flow.traffic_class != found_.class_numbers[*class_index];
        });
        return flows;
    }

    void read_sizes() {
        for (const Flow& flow : scenario_.flows) {
            if (flow.traffic->model() == nullptr || size_of<ExponentialSize>(*flow.traffic) != nullptr) {
                continue;
            }
            if (!options_.fit) {
                throw Misfit{
                    fmt::format("the sizes of flow {} are not exponential", quote(flow.name)),
                    fmt::format(
                        R"(write size = {{ kind = "exponential", mean = "{:.0f}B" }} or add --fit for )"
                        "an approximation",
                        mean_size_of(flow))};
            }
            found_.approximations.push_back(
                fmt::format("the sizes of flow {} are taken as exponential", quote(flow.name)));
        }
        if (model().discipline == ServiceOrder::fifo) {
            read_service_rate(std::nullopt);
            return;
        }
        for (std::size_t index = 0; index < model().classes.size(); ++index) {
            read_service_rate(index);
        }
    }

    /// The chains count the packets of a queue and do not know their order, so all need one mean size.
    void read_service_rate(std::optional<std::size_t> class_index) {
        const std::vector<Flow> flows = flows_of(class_index);
        const auto other = std::ranges::find_if(flows, [&](const Flow& flow) {
            return std::abs(mean_size_of(flow) / mean_size_of(flows.front()) - 1) > 1e-9;
        });
        const auto* exact = size_of<ExponentialSize>(*flows.front().traffic);
        const double size =
            other == flows.end() && exact != nullptr ? exact->mean_bytes : mean_packet_of(flows);
        if (other != flows.end()) {
            const std::string feature = fmt::format("flows {} and {} share a queue and differ in mean size",
                                                    quote(flows.front().name), quote(other->name));
            if (!options_.fit) {
                throw Misfit{feature,
                             "give them one mean or different priorities or add --fit for an approximation"};
            }
            found_.approximations.push_back(
                fmt::format("{}; all its packets get the mean of {}", feature, format_bytes(size)));
        }
        for (std::size_t index = 0; index < model().classes.size(); ++index) {
            if (class_index.value_or(index) == index) {
                model().classes[index].service_rate = hop_.rate.bytes_per_second() / size;
            }
        }
    }

    void read_buffers() {
        const Json& aqm = hop_.aqm.keys;
        const Json starts =
            aqm[hop_.buffer_of(found_.class_numbers[0]).unit == QueueSize::Unit::bytes ? "start_bytes"
                                                                                       : "start_packets"];
        for (std::size_t index = 0; index < model().classes.size(); ++index) {
            const std::uint32_t number = found_.class_numbers[index];
            const QueueSize buffer = hop_.buffer_of(number);
            const std::uint64_t start =
                hop_.has_aqm() ? starts[starts.size() == 1 ? 0 : std::size_t{number}].count() : buffer.amount;
            ClassModel& one = model().classes[index];
            if (buffer.is_unlimited()) {
                one.buffer = one.start = first_cut;
                found_.unlimited.push_back(index);
            } else if (buffer.unit == QueueSize::Unit::packets) {
                one.buffer = buffer.amount;
                one.start = std::min(start, buffer.amount);
            } else {
                read_byte_buffer(index, buffer.amount, std::min(start, buffer.amount));
            }
        }
    }

    void read_byte_buffer(std::size_t index, std::uint64_t buffer_bytes, std::uint64_t start_bytes) {
        const double size =
            mean_packet_of(flows_of(model().shared_buffer ? std::nullopt : std::optional(index)));
        const auto packets = [size](std::uint64_t bytes) {
            return static_cast<std::uint64_t>(
                std::llround(std::min(static_cast<double>(bytes) / size, 1e18)));
        };
        ClassModel& one = model().classes[index];
        one.buffer = packets(buffer_bytes);
        one.start = packets(start_bytes);
        if (!options_.fit) {
            throw hop_has("a buffer in bytes",
                          fmt::format(R"(give it in packets, as in "{}p" or add --fit for an approximation)",
                                      one.buffer));
        }
        if (index == 0 || !model().shared_buffer) {
            found_.approximations.push_back(fmt::format("the buffer of {} is taken as {}",
                                                        format_bytes(static_cast<double>(buffer_bytes)),
                                                        count_of(one.buffer, "packet")));
        }
    }

    void check_sessions() {
        if (!model().has_sessions()) {
            return;
        }
        const std::size_t classes = model().classes.size();
        if (classes > 2 || model().flows.size() > classes) {
            throw Misfit{"the model of session sources takes one or two classes of one flow each",
                         "merge flows with copies or use mmpp sources"};
        }
        if (classes == 2 && model().discipline != ServiceOrder::priority) {
            throw hop_has(fmt::format("session sources under the scheduler {}", hop_.scheduler.kind),
                          R"(use scheduler = "priority" or mmpp sources)");
        }
        for (std::size_t flow = 0; flow < classes; ++flow) {
            const auto* mmpp = std::get_if<MmppSource>(&model().flows[flow].source);
            if (mmpp != nullptr && mmpp->rates_pps.size() > 1) {
                throw Misfit{fmt::format("flow {} is an MMPP beside a session source",
                                         quote(scenario_.flows[flow].name)),
                             "give both flows one kind or make one poisson"};
            }
        }
    }

    void check_as_published() {
        if (!options_.as_published) {
            return;
        }
        const bool has_room =
            std::ranges::all_of(model().classes, [](const ClassModel& one) { return one.buffer > 0; });
        if (!model().has_sessions() || model().shared_buffer || hop_.has_aqm() || !has_room) {
            throw Misfit{
                "--as-published is for two classes with session sources, tail drop and a buffer of 1p or "
                "more each",
                "leave the flag out"};
        }
        if (load_of(flows_of(0), hop_.rate) >= 1) {
            throw Misfit{"the published wait of the low class needs the high class's load below 1",
                         "leave out --as-published"};
        }
    }

    const Scenario& scenario_;
    const Hop& hop_;
    const SolveOptions& options_;
    Recognition found_;
};

}  // namespace

Recognition recognise(const Scenario& scenario, const SolveOptions& options) {
    return Recogniser(scenario, options).run();
}

}  // namespace tracequeue
