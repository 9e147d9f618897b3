#include "tracequeue/question/scenario_input.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"
#include "tracequeue/scenario/capture_keys.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/io/file_list.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

Setting settings_of_trace(const Call& call) {
    const Setting hop = Setting::table_of("hop", {Setting::of("name", "link")});
    Setting flow = trace_settings(call, call.all("SCENARIO"));
    flow.put(Setting::of("name", "trace"));
    return Setting::table_of("", {Setting::list_of("hop", {hop}), Setting::list_of("flow", {flow})});
}

void refuse_trace_flags(const Call& call) {
    for (const Option& option : trace_options()) {
        if (const Setting* given = call.find(option.long_name())) {
            given->refuse("this flag is for a bare trace; in a scenario, write it as a key of the flow");
        }
    }
}

/// `replaced` are keys of the file that cannot stand beside the flag's.
void apply_to_only(Setting& settings, const std::string& section, const Call& call, const std::string& key,
                   std::string_view replaced = "") {
    const Setting* given = call.find(flag_for_key(key));
    const auto list = std::ranges::find(settings.children, section, &Setting::key);
    if (given == nullptr || list == settings.children.end()) {
        return;
    }
    if (list->items().size() != 1) {
        given->refuse(fmt::format("the scenario has several {0}s; say which with --set {0}.NAME.{1}=VALUE",
                                  section, key));
    }
    Setting& only = list->shape == Setting::Shape::list ? list->children.front() : *list;
    std::erase_if(only.children, [&](const Setting& child) {
        return is_listed(child.key, replaced) && !call.has(flag_for_key(child.key));
    });
    call.copy_to(only, flag_for_key(key), key);
    // Each direction has its own key from here on, so that --set can change one alone.
    if (const auto [down, up] = down_and_up(*only.find(key));
        (key == "rate" || key == "buffer") && down.scalar != given->scalar) {
        only.put(down);
        Setting back = only.find("return") != nullptr ? *only.find("return")
                                                      : Setting::table_of("return", {}, given->place);
        back.put(up);
        only.put(back);
    }
}

}  // namespace

Options scenario_options() {
    return {{"SCENARIO", "",
             fmt::format("A scenario file, or a trace in one file or several; - is stdin. Sources: {}, tcp. "
                         "Schedulers: {}. AQM: {}",
                         names_of(source_kinds()), names_of(scheduler_kinds()), names_of(aqm_kinds())),
             Option::Use::required_repeated},
            {"--set", "KEY=VALUE", "Change a key of the scenario, as in flow.lan.copies=50",
             Option::Use::repeated},
            {"--seed", "N", "The seed of all random numbers (default: the scenario's, or 1)"}};
}

Option precision_option() {
    return {"--precision", "SHARE",
            "How well the engine sampled must know the mean wait, and tilted the loss too (default: 5%)"};
}

Option copies_option() {
    return {"--copies", "N", "Play this many copies of the trace, each from a random point"};
}

Options link_options() {
    return joined(
        {{{"--link", "NAME", "A typical link, which other flags change: " + link_names()},
          {"--rate", "RATE",
           "The link's rate, such as 100Mbps, or 20/5Mbps for down and up; a bare trace needs it, or --link"},
          {"--rate-trace", "FILE", "In place of --rate: mahimahi's slots, or a series of rates"},
          {"--buffer", "SIZE", "The link's waiting room, such as 64kB, 100p or 100ms (default: unlimited)"},
          {"--queue", "NAME", "fifo, codel, pie, fq_codel, fq_pie or cake, with Linux's defaults"},
          {"--added-rtt", "TIME", "Lengthen the round trip by this much, half in each direction"},
          copies_option(),
          {"--replications", "N", "Repeat the run with new random numbers, for confidence intervals"}},
         capture_options(),
         trace_options()});
}

ScenarioInput::ScenarioInput(std::string name, Setting settings, const std::filesystem::path& folder)
    : name_(std::move(name)), settings_(std::move(settings)) {
    traces_->store = TraceStore(folder);
}

ScenarioInput ScenarioInput::of_operand(const Call& call, const Progress& progress) {
    // Only emulate may be called without one, and then makes its links from flags.
    const std::string path = call.has("SCENARIO") ? files_matching(call.get("SCENARIO").text()).front() : "";
    std::unique_ptr<ByteStream> stream = call.has("SCENARIO") ? open_file(path) : nullptr;
    const bool is_bare_trace = stream && !looks_like_scenario(*stream);
    ScenarioInput input(stream ? stream->name() : "", Setting::table(""),
                        is_bare_trace ? "" : std::filesystem::path(path).parent_path());
    input.traces_->store.report_to(progress);
    input.is_bare_trace_ = is_bare_trace;
    if (is_bare_trace) {
        input.settings_ = settings_of_trace(call);
        input.traces_->store.adopt(path, std::move(stream));
        return input;
    }
    if (call.all("SCENARIO").size() > 1) {
        throw InputError(input.name_, "it is a scenario, and only traces can be joined; give it alone");
    }
    refuse_trace_flags(call);
    if (stream) {
        input.settings_ = read_toml(*stream);
    }
    return input;
}

ScenarioInput::ScenarioInput(const Call& call, Listener& listener)
    : ScenarioInput(call.scenario ? *call.scenario : of_operand(call, listener.progress())) {
    apply_to_only(settings_, "hop", call, "link", keys_of_a_typical_link);
    apply_to_only(settings_, "hop", call, "rate", "rate_trace");
    apply_to_only(settings_, "hop", call, "rate_trace", "rate");
    apply_to_only(settings_, "hop", call, "buffer");
    apply_to_only(settings_, "hop", call, "queue", "scheduler aqm leaves");
    apply_to_only(settings_, "hop", call, "added_rtt");
    for (const char* key : {"copies", "tcp", "duplex", "inside", "captured_on"}) {
        apply_to_only(settings_, "flow", call, key);
    }
    call.copy_to(settings_, "--worst-flows", "worst_flows");
    call.copy_to(settings_, "--timeline", "timeline");
    call.copy_to(settings_, "--replications", "replications");
    call.copy_to(settings_, "--seed", "seed");
    call.copy_to(settings_, "--precision", "precision");
    for (const Setting& assignment : call.all("--set")) {
        apply_override(settings_, assignment.text());
    }
}

void ScenarioInput::send_as_captured() {
    follow_no_queue();
    if (const Setting* given = settings_.find("flow")) {
        std::vector<Setting> flows = given->items();
        std::ranges::for_each(flows, default_to_as_captured);
        settings_.put(Setting::list_of("flow", flows, given->place));
    }
}

void ScenarioInput::follow_no_queue() {
    if (const Setting* given = settings_.find("flow")) {
        std::vector<Setting> flows = given->items();
        for (Setting& flow : flows) {
            // A frame does leave at once, and the sender's own MTU cuts it.
            if (flow.find("trace") != nullptr && flow.find("split") == nullptr) {
                flow.put(Setting::of("split", "bins"));
            }
            std::erase_if(flow.children, [](const Setting& key) { return key.key == "return_hops"; });
        }
        settings_.put(Setting::list_of("flow", flows, given->place));
    }
}

void ScenarioInput::add_stand_in_hop(const char* rate) {
    if (is_bare_trace_ || settings_.find("hop") == nullptr) {
        settings_.put(Setting::table_of("hop", {Setting::of("rate", rate)}));
    }
}

void ScenarioInput::require_link(const Setting& settings) const {
    const auto link_has = [&](std::string_view key) {
        return settings.find("hop")->items().front().find(key) != nullptr;
    };
    if (is_bare_trace_ && !link_has("rate") && !link_has("rate_trace") && !link_has("link")) {
        // A file that is neither a trace nor a scenario is the greater mistake, so it is named first.
        traces_->store.load(settings.find("flow")->items().front());
        throw InputError(name_,
                         "a trace needs a link to go through; add --rate, as in --rate 100Mbps, or --link, "
                         "as in --link 4g");
    }
}

Scenario ScenarioInput::read(const Setting& settings) const {
    const std::scoped_lock lock(traces_->mutex);
    require_link(settings);
    return read_scenario(name_, settings, traces_->store);
}

}  // namespace tracequeue
