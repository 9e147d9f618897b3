#pragma once

#include <memory>
#include <mutex>
#include <string>

#include "tracequeue/question/command.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/scenario/trace_store.hpp"

namespace tracequeue {

/// The operand SCENARIO, --set and --seed.
Options scenario_options();
Option precision_option();
Option copies_option();

/// The flags that make a scenario of a bare trace, or change a scenario's only hop or flow.
Options link_options();

/// The scenario, or the bare trace, that the operand SCENARIO names, with the flags applied. Copies share
/// their traces, and may be read from several threads.
class ScenarioInput {
public:
    ScenarioInput(const Call& call, Listener& listener);

    /// Relative paths of traces start from `folder`.
    ScenarioInput(std::string name, Setting settings, const std::filesystem::path& folder);

    [[nodiscard]] bool is_bare_trace() const { return is_bare_trace_; }

    /// The settings as they stand, for a command that adds to them before they are read.
    Setting& settings() { return settings_; }

    /// For a command that sends the traffic and follows no queue.
    void send_as_captured();

    /// The same, but a capture is still read for its directions and its connections.
    void follow_no_queue();

    /// A scenario needs a hop, even if the command never looks at it. This gives one to a scenario that has
    /// none, and puts one in place of a bare trace's link.
    void add_stand_in_hop(const char* rate = "100Gbps");

    /// Throws an InputError if it is a bare trace, and the settings give its link no rate.
    void require_link(const Setting& settings) const;

    [[nodiscard]] Scenario read() const { return read(settings_); }

    /// Reads a variation of the settings.
    [[nodiscard]] Scenario read(const Setting& settings) const;

    /// Lets a later variation that needs a capture's conversations do without a second pass over it.
    void keep_conversations() { traces_->store.keep_conversations(); }
    void record_no_connections() { traces_->store.record_no_connections(); }

private:
    struct Traces {
        TraceStore store;
        std::mutex mutex;
    };

    static ScenarioInput of_operand(const Call& call, const Progress& progress);

    std::string name_;
    bool is_bare_trace_ = false;
    Setting settings_;
    std::shared_ptr<Traces> traces_ = std::make_shared<Traces>();
};

}  // namespace tracequeue
