#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "tracequeue/result/distribution.hpp"

// How a call sounds, by the E-model of ITU-T G.107 with its default telephones and rooms.
namespace tracequeue {

/// With its figures from ITU-T G.113, appendix I.
struct VoiceCodec {
    std::string_view name;
    double impairment;       ///< Ie.
    double loss_robustness;  ///< Bpl.
};

/// G.729 by its RTP type. All else is taken for G.711 with concealment.
VoiceCodec codec_of(std::optional<std::uint8_t> rtp_type);

/// The rating R, for a delay from mouth to ear and random loss.
double rating_of(const VoiceCodec& codec, double one_way_s, double loss);

/// The mean opinion score, from 1 to 4.5.
double mos_of(double rating);

/// What one direction of a call makes of its packets.
struct HeardVoice {
    double mos;
    double jitter_buffer_s;
    double late_probability;  ///< Of the packets that arrive.
    double one_way_s;
};

/// With the jitter buffer of 20 to 200 ms that sounds best, since real ones adapt. `delay` is that of the
/// link.
HeardVoice hear_voice(const VoiceCodec& codec, const Distribution& delay, double loss);

}  // namespace tracequeue
