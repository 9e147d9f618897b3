#include "tracequeue/markov/solve.hpp"

#include <fmt/core.h>

#include "markov/models.hpp"
#include "markov/scenarios.hpp"
#include "support/inputs.hpp"
#include "support/process.hpp"

namespace tracequeue::test {
namespace {

constexpr std::string_view some_sessions =
    "{ kind = 'sessions', sessions_per_s = 2, rate = '20pps', hurst = 0.7, min_duration = '0.5s' }";

testing::AssertionResult mentions(const std::string& text, std::initializer_list<std::string_view> parts) {
    for (const std::string_view part : parts) {
        if (text.find(part) == std::string::npos) {
            return testing::AssertionFailure() << "no \"" << part << "\" in: " << text;
        }
    }
    return testing::AssertionSuccess();
}

std::string refusal_of(const std::string& text, const SolveOptions& options = {}) {
    return error_of([&] { solve_scenario(scenario_of(text), options); });
}

std::string two_classes(std::string_view source) {
    return flow_text("a", 0, source) + flow_text("b", 1, source);
}

TEST(Solve, AnUnlimitedBufferGivesMM1) {
    const Result result =
        solve_scenario(scenario_of(hop_text(100, "delay = '5ms'") + flow_text("a", 3, poisson_text(95))));
    const FlowResult& flow = result.flows[0];
    EXPECT_TRUE(result.parameters["exact"].flag());
    EXPECT_EQ(flow.loss_probability.value, 0);
    EXPECT_TRUE(is_close(flow.wait.mean.value, 0.95 / 5, 1e-10));
    EXPECT_TRUE(is_close(flow.delay.mean.value, 0.205, 1e-10));
    EXPECT_TRUE(is_close(flow.delay.tail.at(2.005), std::exp(-10), 1e-6));
    EXPECT_TRUE(is_close(result.hops[0].backlog.tail.at(1e5), 0.95 * std::exp(-5), 1e-6));
    EXPECT_EQ(result.classes.at(0).traffic_class, 3);
}

TEST(Solve, NamesWhatIsInTheWayAndWhatWouldFit) {
    const std::string one = flow_text("a", 0, poisson_text(1));
    const std::string two = two_classes(poisson_text(1));
    EXPECT_TRUE(mentions(refusal_of(hop_text(9, "scheduler = 'wfq'\nweights = [1, 2]") + two),
                         {"wfq", "priority", "simulate"}));
    EXPECT_TRUE(mentions(refusal_of(hop_text(9, "aqm = { kind = 'codel' }") + one), {"AQM", "threshold"}));
    EXPECT_TRUE(mentions(refusal_of(hop_text(9, "buffer = '64kB'") + one), {"in bytes", "\"64p\"", "--fit"}));
    EXPECT_TRUE(
        mentions(refusal_of(hop_text(9, "buffer = ['3p', '4p']") + two), {"a buffer for each class"}));
    EXPECT_TRUE(
        mentions(refusal_of(hop_text(9) + "[[hop]]\nname = 'core'\nrate = '1Mbps'\n" + one), {"2 hops"}));
    EXPECT_TRUE(mentions(refusal_of(hop_text(9) + flow_text("a", 0, "{ kind = 'cbr', rate = '1pps' }")),
                         {"cbr", "poisson"}));
    EXPECT_TRUE(mentions(refusal_of(hop_text(9) + one + flow_text("b", 0, poisson_text(1), 50)),
                         {"differ in mean size"}));
    EXPECT_TRUE(
        mentions(refusal_of(hop_text(9) + "[[flow]]\nname = 'a'\nsize = '200B'\nsource = " + poisson_text(1)),
                 {"not exponential", "mean = \"200B\""}));
    EXPECT_TRUE(mentions(refusal_of(hop_text(900) + two_classes(some_sessions)),
                         {"session sources under the scheduler fifo"}));
    EXPECT_TRUE(mentions(refusal_of(hop_text(9) + one, {.as_published = true}), {"--as-published"}));
}

TEST(Solve, RefusesAHugeChainWithItsSize) {
    EXPECT_TRUE(
        mentions(refusal_of(hop_text(9, "buffer = '1000000000p'") + flow_text("a", 0, poisson_text(1))),
                 {"1,000,000,002 states", "5,000,000", "simulate"}));
    EXPECT_TRUE(
        mentions(refusal_of(hop_text(9, "scheduler = 'preemptive-resume'\nbuffer = ['999p', '999p']") +
                            two_classes(poisson_text(1))),
                 {"1,001,001 states", "simulate"}));
    EXPECT_TRUE(mentions(refusal_of(hop_text(900, "scheduler = 'priority'\nbuffer = ['199p', '199p']") +
                                    two_classes(some_sessions)),
                         {"160,002 states", "50,000"}));
    EXPECT_TRUE(mentions(
        refusal_of(hop_text(9, "buffer = '1p'") + flow_text("a", 0, mmpp_text(1, 2, 1, 1)) + "copies = 5000"),
        {"5,001 of them to a level"}));
}

TEST(Solve, UnlimitedPriorityQueuesGiveCobhamsWaits) {
    const Result result =
        solve_scenario(scenario_of(hop_text(10, "scheduler = 'priority'") + two_classes(poisson_text(3))));
    EXPECT_TRUE(result.parameters["exact"].flag());
    EXPECT_TRUE(is_close(result.flows[0].wait.mean.value, 0.06 / 0.7, 1e-10));
    EXPECT_TRUE(is_close(result.flows[1].wait.mean.value, 0.06 / 0.7 / 0.4, 1e-10));
}

TEST(Solve, AStarvedClassHasNoWait) {
    const Result result =
        solve_scenario(scenario_of(hop_text(1, "scheduler = 'preemptive-resume'\nbuffer = ['200p', '1p']") +
                                   two_classes(poisson_text(100))));
    EXPECT_EQ(result.flows[1].loss_probability.value, 1);
    EXPECT_EQ(result.flows[1].wait.samples, 0);
}

TEST(Solve, SessionsGetNoMoreThanTheLinkSends) {
    const Result result =
        solve_scenario(scenario_of(hop_text(1, "buffer = '9p'") + flow_text("a", 0, some_sessions)));
    EXPECT_LE(result.flows[0].throughput_bps, 8000 * (1 + 1e-12));
    EXPECT_GT(result.flows[0].throughput_bps, 7000);
}

TEST(Solve, SessionAnswersAreLabelledApproximate) {
    const Result result =
        solve_scenario(scenario_of(hop_text(200, "buffer = '9p'") + flow_text("a", 0, some_sessions)));
    EXPECT_FALSE(result.parameters["exact"].flag());
    EXPECT_TRUE(mentions(result.warnings.at(0), {"approximation", "independent"}));
}

/// Writes the packets of a source to a trace, and returns its name.
std::string generated(const TempFolder& folder, std::string_view source, std::string_view duration) {
    const std::string scenario = folder.write(
        "source.toml",
        fmt::format("duration = '{}'\n{}{}", duration, hop_text(1e4), flow_text("a", 0, source)));
    std::string trace = folder.path("trace.txt");
    EXPECT_EQ(run({"generate", scenario, "-o", trace}).status, 0);
    return trace;
}

TEST(Fit, RecoversAnMmppAndItsQueue) {
    const TempFolder folder;
    const std::string source = mmpp_text(20, 300, 1, 4);
    const std::string trace = generated(folder, source, "3000s");
    const Json result = run_json({"solve", trace, "--rate", "2Mbps", "--buffer", "30kB", "--fit"});
    const Json fit = result["parameters"]["fits"].items().at(0);
    EXPECT_FALSE(result["parameters"]["exact"].flag());
    EXPECT_LT(fit["idc_error"]["mean_decades"].number(), 0.05);

    const std::string hop = hop_text(250, "buffer = '30p'");
    const FlowResult truth = solve_scenario(scenario_of(hop + flow_text("a", 0, source))).flows[0];
    const Json flow = result["flows"].items().at(0);
    EXPECT_TRUE(is_close(flow["wait"]["mean_s"].number(), truth.wait.mean.value, 0.1));
    EXPECT_TRUE(is_close(flow["loss_probability"].number(), truth.loss_probability.value, 0.2));
    EXPECT_TRUE(mentions(run({"solve", trace, "--rate", "2Mbps"}).err, {"plays a trace", "--fit"}));
}

TEST(Fit, AnalyzePrintsSourcesThatCanBePasted) {
    const TempFolder folder;
    const std::string trace = generated(folder, some_sessions, "3000s");
    const Json fits = run_json({"analyze", trace})["fits"];
    const std::string table = run({"analyze", trace}).out;
    for (const FitKindName& kind : fit_kinds) {
        const std::string text = fits[kind.name]["scenario_text"].text();
        EXPECT_TRUE(mentions(table, {text}));
        const Scenario pasted =
            scenario_of(hop_text(1e3) + "[[flow]]\nname = 'a'\n" + text + "\n" + fits["size_text"].text());
        EXPECT_TRUE(is_close(pasted.flows[0].packets_per_second(), 2 * 20 * 0.5 * 1.6 / 0.6, 0.1));
    }
    EXPECT_LT(fits["sessions"]["idc_error"]["mean_decades"].number(), 0.05);

    // The formula, at the true parameters, against the generator's packets.
    for (const Json& window : fits["sessions"]["idc"].items()) {
        if (const double seconds = window["t_s"].number(); seconds < 3) {
            EXPECT_TRUE(is_close(model_dispersion(SessionsSource{2, 20, 0.7, 0.5}, seconds),
                                 window["trace"].number(), 0.15));
        }
    }
}

TEST(Fit, RecoversASessionSourceFromItsExactDispersion) {
    for (const double hurst : {0.55, 0.7, 0.9}) {
        const SessionsSource truth{2, 20, hurst, 0.5};
        std::vector<SourceFit::Window> windows;
        for (int octave = -6; octave < 8; ++octave) {
            windows.push_back({std::exp2(octave), model_dispersion(truth, std::exp2(octave)), 1});
        }
        const SessionsSource found = fit_sessions(windows, SourceModel(truth).mean_pps);
        EXPECT_NEAR(found.hurst, hurst, 0.002);
        EXPECT_TRUE(is_close(found.rate_pps, 20, 0.01));
        EXPECT_TRUE(is_close(found.sessions_per_s, 2, 0.02));
    }
}

TEST(Fit, SmoothTracesGiveNearlyPoissonSourcesAndShortOnesNone) {
    const std::shared_ptr<const Trace> trace = poisson_trace(50'000, 1000, 100);
    for (const FitKindName& kind : fit_kinds) {
        const SourceFit fit = SourceFitter(*trace, Counted::packets).fit(kind.kind);
        EXPECT_NEAR(fit.windows.front().model_idc, 1, 0.05);
        EXPECT_LT(fit.mean_error_decades, 0.08);
    }
    EXPECT_FALSE(SourceFitter(*poisson_trace(100, 1000, 100), Counted::bytes).can_fit());
}

TEST(Solve, CompareIncludesIt) {
    const TempFolder folder;
    const std::string scenario =
        folder.write("mm1.toml", "duration = '2000s'\n" + hop_text(100, "buffer = '5p'") +
                                     flow_text("a", 0, poisson_text(70)));
    const Json last = run_json({"compare", scenario, "--engine", "solve"})["runs"].items().back();
    EXPECT_EQ(last["engine"].text(), "solve");
    EXPECT_LT(last["error"]["mean_decades"].number(), 0.1);
}

}  // namespace
}  // namespace tracequeue::test
