#include "tracequeue/result/e_model.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {
namespace {

/// Id of section 7.4: the talker's echo, the listener's echo, and the delay itself.
double delay_impairment(double ms) {
    constexpr double signal_to_noise = 94.77;
    constexpr double talker_echo_loudness = 65;
    constexpr double echo_path_loss = 110;
    const auto shortfall = [](double rating, double floor) {
        const double half = (signal_to_noise - rating) / 2;
        return half + std::sqrt(half * half + floor);
    };
    const double echo =
        talker_echo_loudness - 40 * std::log10((1 + ms / 10) / (1 + ms / 150)) + 6 * std::exp(-0.3 * ms * ms);
    const double talker = (shortfall(80 + 2.5 * (echo - 14), 100) - 1) * (1 - std::exp(-ms));
    const double listener = shortfall(10.5 * (echo_path_loss + 7) * std::pow(2 * ms + 1, -0.25), 169);
    const double x = std::log2(std::max(ms, 100.0) / 100);
    const auto sixth_norm = [](double value) { return std::pow(1 + std::pow(value, 6), 1.0 / 6); };
    return talker + listener + 25 * (sixth_norm(x) - 3 * sixth_norm(x / 3) + 2);
}

}  // namespace

VoiceCodec codec_of(std::optional<std::uint8_t> rtp_type) {
    return rtp_type == 18 ? VoiceCodec{"G.729", 11, 19} : VoiceCodec{"G.711", 0, 25.1};
}

double rating_of(const VoiceCodec& codec, double one_way_s, double loss) {
    const double percent = 100 * loss;
    return 93.2 - (delay_impairment(1e3 * one_way_s) - delay_impairment(0)) - codec.impairment -
           (95 - codec.impairment) * percent / (percent + codec.loss_robustness);
}

double mos_of(double rating) {
    const double r = std::clamp(rating, 0.0, 100.0);
    return std::max(1.0, 1 + 0.035 * r + 7e-6 * r * (r - 60) * (100 - r));
}

HeardVoice hear_voice(const VoiceCodec& codec, const Distribution& delay, double loss) {
    // A packet holds 20 ms of speech, and the rest of the path is taken to need 20 ms.
    constexpr double beside_the_link_s = 0.04;
    const double least_s = delay.min.value_or(0);
    HeardVoice best{0, 0, 0, 0};
    for (int ms = 20; ms <= 200; ms += 10) {
        const double buffer_s = ms / 1e3;
        const double late = delay.tail.points.empty() ? 0 : delay.tail.at(least_s + buffer_s);
        const double one_way_s = beside_the_link_s + least_s + buffer_s;
        if (const double mos = mos_of(rating_of(codec, one_way_s, loss + (1 - loss) * late));
            mos > best.mos) {
            best = {mos, buffer_s, late, one_way_s};
        }
    }
    return best;
}

}  // namespace tracequeue
