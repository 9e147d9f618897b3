#pragma once

#include "tracequeue/queue/network.hpp"
#include "tracequeue/result/replication.hpp"
#include "tracequeue/scenario/flow.hpp"

// Counts what a flow's traffic met for its hosts, services and media too, if its record lists them.
namespace tracequeue {

/// `at` is when it arrived.
void count_for_parties(const Flow& flow, FlowRecord& record, std::uint32_t copy, ConversationTag tag,
                       const PathPacket& packet, std::optional<DropReason> drop, Time at);

/// For the flow that has its data, and the parties of their sender's `tag`.
void count_transfer(const Flow& flow, FlowRecord& record, ConversationTag tag,
                    const TransferRecord& transfer);

}  // namespace tracequeue
