#pragma once

#include "tracequeue/core/ring.hpp"
#include "tracequeue/engine/background/model_link.hpp"
#include "tracequeue/engine/hybrid/hybrid_background.hpp"

namespace tracequeue {

/// A link whose background is drawn from its backlog distribution. After a long gap between foreground
/// packets it draws afresh; through a short one it follows the queue with Poisson trains of virtual packets.
class HybridLink final : public ModelLink {
public:
    /// `background` must outlive the link.
    HybridLink(const HybridBackground& background, Random random);

    std::optional<HopDelay> offer(Time now, std::uint32_t size) override;

private:
    /// A foreground packet that got in, with the foreground's share of the backlog and all its bytes just
    /// after it.
    struct Admitted {
        double at_ns;
        double share;
        double bytes_so_far;
    };

    /// Returns whether the buffer is too full for `size`.
    bool redraw(double now_ns, double size);
    bool apply_buffer_limit(double size);
    [[nodiscard]] double foreground_part(double now_ns, double age_ns) const;

    void fill(double now_ns);
    void drain_until(double now_ns);
    void begin_behind_lower_class();
    void let_overtake();
    double gap_of(const PacketSizes& traffic);
    void remember(double now_ns, double size);

    const HybridBackground& background_;
    Random random_;
    BufferLimit limit_;
    BacklogDraws::Draw draw_;
    double drawn_at_ns_;

    double now_ns_;
    double backlog_ = 0;  ///< All work that a foreground packet would wait for, in bytes.
    double share_ = 0;    ///< The foreground's part of it, which drains only while there is no other.
    /// Virtual packets of higher priority are added early, as they overtake, so this may be far ahead.
    double next_higher_ns_ = 0;
    Ring<Admitted> history_;
};

}  // namespace tracequeue
