#include "tracequeue/transport/connection.hpp"

#include <span>

namespace tracequeue {

Connection::Connection(Time now, Script script, const TcpSettings& settings, Random random, TcpRecord& record,
                       TcpRecord& ignored, Time measured_from)
    : dialogue_(std::move(script)),
      ends_([&] {
          const auto endpoint = [&](Side side) {
              const Script::Direction& out = dialogue_.from[side];
              return Endpoint{
                  {settings, out.mss, out.window, random.fork(side), out.is_forward ? record : ignored},
                  {dialogue_.from[peer_of(side)].mss, !dialogue_.has_handshake}};
          };
          return std::array{endpoint(client), endpoint(server)};
      }()),
      record_(record),
      opened_at_(now),
      measured_from_(measured_from) {
    for (const Side side : {client, server}) {
        ends_[side].last_write = now;
        for (const Message& message : dialogue_.from[side].messages) {
            ends_[peer_of(side)].bytes_to_come += message.bytes;
        }
        if (!dialogue_.has_handshake) {
            ends_[side].sender.resume(dialogue_.rtt);
        }
    }
    if (!dialogue_.has_handshake) {
        return;
    }
    ends_[client].sender.open();
    // The first transfer includes the handshake, unless the connection was opened long before it was needed.
    for (Script::Direction& direction : dialogue_.from) {
        Message* first = direction.messages.data();
        if (open_.empty() && !direction.messages.empty() && first->begins && first->needs == 0 &&
            first->pause < Script::quiet_time) {
            open_.push_back({*first->begins, now});
            first->begins.reset();
        }
    }
}

std::uint64_t Connection::receive(Side side, Time now, const Segment& segment, bool is_marked) {
    Endpoint& end = ends_[side];
    if (!end.receiver.is_established() && !segment.syn()) {
        return 0;
    }
    if (!end.sender.is_all_acknowledged()) {
        end.sender.receive(now, segment);
    }
    if (segment.sequence.empty()) {
        return 0;
    }
    const std::uint64_t before = end.receiver.bytes();
    end.receiver.receive(now, segment, is_marked);
    end.sender.open();
    if (!open_.empty()) {
        finish_transfers(side, now);
    }
    return dialogue_.from[peer_of(side)].is_forward ? end.receiver.bytes() - before : 0;
}

void Connection::finish_transfers(Side receiver, Time now) {
    std::erase_if(open_, [&](const OpenTransfer& open) {
        const bool is_done =
            open.transfer.last_sender != receiver && bytes_received(receiver) >= open.transfer.end;
        if (is_done && open.began >= measured_from_) {
            const auto size = std::ranges::upper_bound(TcpRecord::size_limits, open.transfer.bytes) -
                              TcpRecord::size_limits.begin();
            record_.completion_by_size[static_cast<std::size_t>(size)].add(to_ns(now - open.began));
        }
        return is_done;
    });
}

std::uint64_t Connection::unfinished(Time end) const {
    auto count = std::ranges::count_if(
        open_, [this](const OpenTransfer& open) { return open.began >= measured_from_; });
    for (const Side side : {client, server}) {
        const auto unwritten = std::span(dialogue_.from[side].messages).subspan(ends_[side].next_message);
        count += std::ranges::count_if(unwritten, [&](const Message& message) {
            const Time due = opened_at_ + message.first_seen;
            return message.begins && due >= measured_from_ && due < end;
        });
    }
    return static_cast<std::uint64_t>(count);
}

void Connection::run_application(Side side, Time now) {
    Endpoint& end = ends_[side];
    const std::vector<Message>& messages = dialogue_.from[side].messages;
    for (; end.next_message < messages.size(); ++end.next_message) {
        const Message& message = messages[end.next_message];
        if (end.write_at == never) {
            if (end.receiver.bytes() < message.needs ||
                (message.after == Message::After::acknowledgement && !end.sender.is_all_acknowledged())) {
                return;
            }
            end.write_at =
                (message.after == Message::After::last_write ? end.last_write : now) + message.pause;
        }
        if (now < end.write_at) {
            return;
        }
        end.sender.write(now, message.bytes);
        end.last_write = now;
        end.write_at = never;
        if (message.begins) {
            open_.push_back({*message.begins, now});
        }
    }
    end.has_said_all = has_all(side);
    if (end.has_said_all && dialogue_.closes) {
        end.sender.close();
    }
}

bool Connection::next_segment(Side side, Time now, Segment& segment) {
    Endpoint& end = ends_[side];
    if (!end.has_said_all && (end.next_message < dialogue_.from[side].messages.size() || has_all(side)) &&
        end.sender.is_established()) {
        run_application(side, now);
    }
    segment.sequence = {};
    segment.fin = segment.is_retransmission = false;
    const bool sends = !end.sender.is_all_acknowledged() && end.sender.next_segment(now, segment);
    if (!sends && end.receiver.ack_due() > now) {
        return false;
    }
    segment.sent = now;
    end.receiver.acknowledge(segment);
    return true;
}

}  // namespace tracequeue
