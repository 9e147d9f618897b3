#include "tracequeue/scenario/capture_keys.hpp"

#include "tracequeue/application/read_tcp.hpp"
#include "tracequeue/core/read_values.hpp"
#include "tracequeue/scenario/hop_sections.hpp"

namespace tracequeue {

std::vector<Subnet> read_inside(const Setting& flow) {
    std::vector<Subnet> inside;
    for (const Setting& item :
         flow.find("inside") != nullptr ? flow.find("inside")->items() : std::vector<Setting>()) {
        for (const std::string_view text : split(item.text(), ',')) {
            inside.push_back(item.as([&](std::string_view) { return Subnet::parse(text); }));
        }
    }
    return inside;
}

CaptureKeys read_capture_keys(const Setting& flow) {
    const ReadOptions options = ReadOptions::of(flow);
    CaptureKeys keys{.is_closed_loop = !options.size,
                     .cuts = !options.size && flow.find("split") == nullptr,
                     .split = options.split};
    if (const Setting* tcp = flow.find("tcp")) {
        keys.is_closed_loop = tcp->choice({"open-loop", "closed-loop"}) == 1;
    }
    if (keys.is_closed_loop) {
        forbid(flow, "size", "TCP cuts its own segments, from the true sizes; remove this, or closed-loop");
    }
    if (const Setting* duplex = flow.find("duplex")) {
        keys.is_half_duplex = duplex->choice({"full", "half"}) == 1;
    }
    keys.has_return_hops = flow.find("return_hops") != nullptr && !flow.find("return_hops")->items().empty();
    if (const std::optional<TcpKeys::Range> rtt = TcpKeys(flow).rtt) {
        keys.rtt = rtt->least;
    }
    keys.inside = read_inside(flow);
    if (const Setting* rate = flow.find("captured_on")) {
        const auto [down, up] = down_and_up(*rate);
        keys.captured_on = {down.as(parse_bit_rate), up.as(parse_bit_rate)};
    }
    return keys;
}

void default_to_as_captured(Setting& flow) {
    for (const auto& [key, value] : {std::pair{"tcp", "open-loop"}, {"duplex", "half"}}) {
        if (flow.find("trace") != nullptr && flow.find(key) == nullptr) {
            flow.put(Setting::of(key, value));
        }
    }
}

}  // namespace tracequeue
