#pragma once

#include "tracequeue/core/ring.hpp"
#include "tracequeue/engine/background/model_link.hpp"
#include "tracequeue/engine/hybrid/hybrid_background.hpp"

namespace tracequeue {

/// A link whose background is drawn from its backlog distribution. After a long gap between riders it draws
/// afresh; through a short one it follows the queue with Poisson virtual packets.
class HybridLink final : public ModelLink {
public:
    /// `background` must outlive the link.
    HybridLink(const HybridBackground& background, Random random);

    std::optional<Passage> offer(Time now, std::uint32_t size) override;

private:
    /// A rider that got in, with the riders' share of the backlog and all their bytes just after it.
    struct Rider {
        double at_ns;
        double share;
        double bytes_so_far;
    };

    /// Returns whether the buffer is too full for `size`.
    bool redraw(double now_ns, double size);
    bool hover(double size);
    [[nodiscard]] double riders_part(double now_ns, double age_ns) const;

    void fill(double now_ns);
    void drain_until(double now_ns);
    void begin_behind_lower_class();
    void let_overtake();
    double gap_of(const PacketSizes& traffic);
    void remember(double now_ns, double size);

    const HybridBackground& background_;
    Random random_;
    BufferLimit room_;
    BacklogDraws::Draw draw_;
    double drawn_at_ns_;

    double now_ns_;
    double backlog_ = 0;  ///< All work that a rider would wait for, in bytes.
    double share_ = 0;    ///< The riders' part of it, which drains only while there is no other.
    double next_above_ns_ =
        0;  ///< Virtual packets above are added early, as they overtake, so this may be far ahead.
    Ring<Rider> riders_;
};

}  // namespace tracequeue
