#include <vector>

#include "tracequeue/queue/filter/filter.hpp"
#include "tracequeue/queue/token_bucket.hpp"

namespace tracequeue {
namespace {

/// Drops each packet for which its token bucket has too few tokens.
class Policer final : public Filter {
public:
    Policer(const Buckets& buckets, LinkFraming framing) : framing_(framing) {
        for (const std::optional<Bucket>& bucket :
             buckets.link ? std::vector{buckets.link} : buckets.by_class) {
            buckets_.emplace_back(bucket);
        }
    }

    std::optional<DropReason> drops(Time now, const LinkPacket& packet) override {
        if (std::optional<TokenBucket>& bucket = buckets_[buckets_.size() == 1 ? 0 : packet.traffic_class]) {
            bucket->fill_until(now);
            if (!bucket->holds(framing_.bytes_of(packet.size))) {
                return reason_;
            }
            bucket->take(framing_.bytes_of(packet.size));
        }
        return std::nullopt;
    }

private:
    std::vector<std::optional<TokenBucket>> buckets_;
    LinkFraming framing_;
    DropReason reason_ = drop_reason_named("policer");
};

MakePart<Filter> read_policer(HopKeys& keys) {
    return [buckets = keys.buckets()](const PartContext& context) {
        return std::make_unique<Policer>(buckets, context.hop.framing);
    };
}

}  // namespace

extern const FilterKind policer_filter{"policer", "{ rate = '7Mbps', burst = '5kB' }", read_policer};

}  // namespace tracequeue
