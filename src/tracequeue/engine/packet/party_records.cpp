#include "tracequeue/engine/packet/party_records.hpp"

#include "tracequeue/traffic/parties.hpp"

namespace tracequeue {

void count_for_parties(const Flow& flow, FlowRecord& record, std::uint32_t copy, ConversationTag tag,
                       const PathPacket& packet, std::optional<DropReason> drop, Time at) {
    if (record.parties.empty()) {
        return;
    }
    const Parties& parties = *flow.parties();
    parties.for_each_slot(tag, [&](std::size_t slot) {
        PartyRecord& party = record.parties[slot];
        if (drop) {
            ++party.drops[*drop];
            return;
        }
        party.bytes += packet.size;
        party.wait.add(packet.wait_ns);
        party.sojourn.add(packet.sojourn_ns);
        if (slot >= record.parties.size() - 2 * parties.media.size()) {
            party.last_sojourn_ns.resize(flow.copies, -1);
            if (const double last = std::exchange(party.last_sojourn_ns[copy], packet.sojourn_ns);
                last >= 0) {
                party.jitter.add(std::abs(packet.sojourn_ns - last));
            }
            party.first_sent = std::min(party.first_sent, packet.began);
            party.last_delivered = std::max(party.last_delivered, at);
        }
    });
}

void count_transfer(const Flow& flow, FlowRecord& record, ConversationTag tag,
                    const TransferRecord& transfer) {
    record.tcp.value().count(transfer);
    if (!record.parties.empty()) {
        flow.parties()->for_each_slot(tag, [&](std::size_t slot) {
            record.parties[slot].completion.add(transfer.completion_ns());
            record.parties[slot].captured_completion.add(to_ns(transfer.captured));
        });
    }
}

}  // namespace tracequeue
