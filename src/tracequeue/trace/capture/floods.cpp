#include "tracequeue/trace/capture/floods.hpp"

#include <boost/endian/conversion.hpp>

namespace tracequeue {
namespace {

constexpr int flood_score = 256;
/// Progress counts for this many openings, so a host is flooded while under a quarter proceed.
constexpr int progress_score = 4;
/// A few connections that proceed in a row end a flood.
constexpr int highest_score = flood_score + 8 * progress_score;

std::uint64_t scrambled(std::uint64_t word) {
    word *= 0x9e37'79b9'7f4a'7c15U;
    return word ^ word >> 32U;
}

std::uint64_t key_of_host(const SocketAddress& end) {
    return scrambled(scrambled(scrambled(boost::endian::load_little_u64(end.host.data()) + 1)) +
                     boost::endian::load_little_u64(&end.host[8]));
}

}  // namespace

bool FloodFinder::is_common_after_opening(std::uint64_t key) {
    Commonest& bucket = commonest_[key % commonest_.size()];
    if (bucket.key != key && --bucket.score > 0) {
        return false;
    }
    bucket = {key, std::clamp(bucket.score + 1, 1, highest_score)};
    return bucket.score >= flood_score;
}

void FloodFinder::note_progress(const Conversation& conversation) {
    listed_ -= std::min<std::uint64_t>(listed_, 1);
    lower_scores(conversation);
}

void FloodFinder::lower_scores(const Conversation& conversation) {
    for (const SocketAddress& end : conversation.ends) {
        const std::uint64_t key = key_of_host(end);
        Commonest& bucket = commonest_[key % commonest_.size()];
        bucket.score = bucket.key == key ? std::max(bucket.score - progress_score, 0) : bucket.score;
    }
}

FloodFinder::Flood& FloodFinder::flood_of(const std::array<std::uint64_t, 4>& key, Conversation sum,
                                          Conversations& all) {
    Flood& flood = floods_[key];
    if (flood.number == 0) {
        flood.number = static_cast<std::uint32_t>(all.size());
        sum.has_ports = sum.has_ports && key[2] != 0;
        sum.ends[1].port = sum.has_ports ? sum.ends[1].port : 0;
        sum.is_many = {key[0] == 0, key[1] == 0};
        sum.sockets = flood.number;
        all.push_back(sum);
    }
    return flood;
}

ConversationTag FloodFinder::add(const Conversation& own, std::uint32_t sender, const TcpHeader* tcp,
                                 std::uint64_t hash, Conversations& all) {
    const auto check = static_cast<std::uint32_t>(hash >> 32U) | 1U;
    if (Recent* seen = recent_.empty() ? nullptr : &recent_[hash % recent_.size()];
        seen != nullptr && seen->hash == check) {
        if (proceeds(tcp)) {
            std::uint32_t& summed = all[seen->first_end.conversation].summed;
            summed -= summed > 1 ? 1 : 0;
            *seen = {};
            ++listed_;
            lower_scores(own);
            return {};
        }
        if (tcp->has_ack || tcp->rst || tcp->sequence == seen->sequence) {
            return {seen->first_end.conversation, (seen->first_end.sender ^ sender) & 1U};
        }
    }
    const bool is_reply = tcp != nullptr && (tcp->rst || (tcp->syn && tcp->has_ack));
    const std::uint32_t opener = is_reply ? 1 - sender : sender;
    Conversation sum = own;
    sum.ends = {SocketAddress{own.ends[opener].host}, own.ends[1 - opener]};
    std::array<std::uint64_t, 4> key{key_of_host(sum.ends[0]), key_of_host(sum.ends[1]),
                                     scrambled(scrambled(~std::uint64_t{sum.ends[1].port})),
                                     2U * own.protocol + (own.is_v6 ? 1U : 0U)};
    for (const std::size_t field : {0U, 1U, 2U}) {
        key[field] = is_common_after_opening(key[field]) ? key[field] : 0;
    }
    if (listed_ < most_listed || (key[0] == 0 && key[1] == 0)) {
        ++listed_;
        return {};
    }
    Flood& flood = flood_of(key, sum, all);
    // A reply whose opening has been forgotten is not counted again.
    const std::uint32_t end = is_reply ? 1 : 0;
    all[flood.number].summed += ++flood.begun_by[end] > flood.begun_by[1 - end] ? 1U : 0U;
    recent_.resize(std::size_t{1} << 20U);
    recent_[hash % recent_.size()] = {
        check, tcp != nullptr ? tcp->sequence : 0, {flood.number & 0x7fff'ffffU, opener & 1U}};
    return {flood.number & 0x7fff'ffffU, end & 1U};
}

}  // namespace tracequeue
