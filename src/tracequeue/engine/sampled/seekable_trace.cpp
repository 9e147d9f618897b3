#include <array>
#include <bit>
#include <mutex>
#include <numeric>

#include "tracequeue/analysis/backlog/trace_index.hpp"
#include "tracequeue/analysis/hurst/fourier.hpp"
#include "tracequeue/core/count_up_to.hpp"
#include "tracequeue/engine/sampled/seekable_source.hpp"
#include "tracequeue/traffic/five_tuples.hpp"
#include "tracequeue/traffic/pack_trace.hpp"

namespace tracequeue {
namespace {

/// A trace with its bytes in equal bins of its period.
class BinnedTrace {
    /// Long transforms wait for memory, so they take under half the time of doubles. Bins only rank the
    /// blocks.
    using Term = std::complex<float>;

public:
    BinnedTrace(const Trace& trace, double bin_ns) : index(trace), bytes_(bins_for(trace, bin_ns)) {
        for (std::size_t i = 0; i < trace.packets(); ++i) {
            bytes_[std::min(bytes_.size() - 1, static_cast<std::size_t>(in_bins(trace.times()[i])))] +=
                trace.sizes()[i];
        }
    }

    [[nodiscard]] double in_bins(Time time) const { return to_ns(time) * bins_per_ns_; }
    [[nodiscard]] const std::vector<double>& bytes() const { return bytes_; }

    /// The bytes in each bin of the period from all copies together: a circular convolution of the trace with
    /// the shifts, which by FFT costs the same for any number of them. Each complex term holds two bins, so
    /// the even shifts meet the trace, and the odd ones the trace a bin later.
    [[nodiscard]] std::vector<double> sum_of_copies(const std::vector<Time>& shifts) const {
        const std::size_t pairs = bytes_.size() / 2;
        std::call_once(transformed_, [&] {
            fourier_ = std::make_unique<Fourier<float>>(pairs);
            for (const std::size_t later : {0U, 1U}) {
                std::vector<Term> terms(pairs);
                for (std::size_t i = 0; i < pairs; ++i) {
                    terms[i] = {static_cast<float>(bytes_[(2 * i - later) & (2 * pairs - 1)]),
                                static_cast<float>(bytes_[2 * i + 1 - later])};
                }
                spectra_[later] = (*fourier_)(terms);
            }
        });
        std::vector<Term> terms(pairs);
        for (const Time shift : shifts) {
            const auto bin = static_cast<std::size_t>(std::llround(in_bins(index.within_period(shift))));
            terms[(bin / 2) & (pairs - 1)] += bin % 2 == 0 ? Term(1, 0) : Term(0, 1);
        }
        const std::vector<Term> both = (*fourier_)(terms);
        for (std::size_t i = 0; i < pairs; ++i) {
            const Term mirrored = std::conj(both[(pairs - i) & (pairs - 1)]);
            const Term odd = both[i] - mirrored;
            terms[i] = std::conj((both[i] + mirrored) * spectra_[0][i] +
                                 Term(odd.imag(), -odd.real()) * spectra_[1][i]);
        }
        std::vector<double> sum;
        sum.reserve(2 * pairs);
        for (const Term term : (*fourier_)(terms)) {
            sum.push_back(term.real() / static_cast<double>(2 * pairs));
            sum.push_back(-term.imag() / static_cast<double>(2 * pairs));
        }
        return sum;
    }

    TraceIndex index;

private:
    static std::size_t bins_for(const Trace& trace, double bin_ns) {
        return std::bit_ceil(
            static_cast<std::size_t>(std::clamp(to_ns(trace.period()) / bin_ns, 4.0, 0x1p21)));
    }

    std::vector<double> bytes_;
    double bins_per_ns_ = static_cast<double>(bytes_.size()) / to_ns(index.period());
    mutable std::once_flag transformed_;
    mutable std::unique_ptr<Fourier<float>> fourier_;
    mutable std::array<std::vector<Term>, 2> spectra_;
};

class SeekableTrace final : public SeekableSource {
public:
    SeekableTrace(const BinnedTrace& binned, const Feed& feed)
        : binned_(binned),
          shifts_(feed.traffic->shifts(feed.copies, feed.random)),
          loops_(!feed.traffic->end()),
          tuples_(feed.traffic->five_tuples()),
          streams_per_copy_(feed.traffic->streams_per_copy()) {
        for (Time& shift : shifts_) {
            shift = loops_ ? -binned.index.within_period(-shift) : shift;
        }
    }

    void fill(ArrivalBatch& batch, std::uint32_t first_stream, Random& /*random*/) const override {
        const TraceIndex& index = binned_.index;
        const Time start = loops_ ? index.within_period(batch.start) : batch.start;
        const Time wraps_at = loops_ ? index.period() : never;
        // Copies are far apart in memory. Finding a few before reading any lets their cache misses overlap.
        std::array<Cursor, 32> cursors;
        for (std::size_t first = 0; first < shifts_.size(); first += cursors.size()) {
            const std::size_t count = std::min(cursors.size(), shifts_.size() - first);
            for (std::size_t i = 0; i < count; ++i) {
                Time from = start - shifts_[first + i];
                from -= from >= wraps_at ? wraps_at : Time::zero();
                cursors[i] = {from, index.shortly_before(from)};
                __builtin_prefetch(index.trace().times().data() + cursors[i].next);
                __builtin_prefetch(index.trace().times().data() + cursors[i].next + TraceIndex::few / 2);
                __builtin_prefetch(index.trace().sizes().data() + cursors[i].next);
            }
            for (std::size_t i = 0; i < count; ++i) {
                const std::span<const Time> near = index.trace().times().subspan(cursors[i].next);
                cursors[i].next += count_up_to(near.data(), std::min(near.size(), TraceIndex::few),
                                               cursors[i].from - Time{1});
            }
            for (std::size_t i = 0; i < count; ++i) {
                fill_from(cursors[i],
                          first_stream + static_cast<std::uint32_t>(first + i) * streams_per_copy_, batch);
            }
        }
    }

    [[nodiscard]] std::vector<double> bytes_by_bin(const BinGrid& grid) const override {
        // Copies in step, and so all that do not loop, are one copy many times over.
        const bool in_step = std::ranges::count(shifts_, shifts_.front()) == std::ssize(shifts_);
        const std::vector<double> period = in_step ? binned_.bytes() : binned_.sum_of_copies(shifts_);
        std::vector<double> before(period.size() + 1);
        std::partial_sum(period.begin(), period.end(), before.begin() + 1);
        const auto bytes_until = [&](Time time) {
            double place = std::max(0.0, binned_.in_bins(time - (in_step ? shifts_.front() : Time::zero())));
            place = loops_ ? place : std::min(place, static_cast<double>(period.size()));
            const auto whole = static_cast<std::size_t>(place);
            const std::size_t bin = whole & (period.size() - 1);
            const std::size_t passes = whole >> std::countr_zero(period.size());
            return static_cast<double>(passes) * before.back() + before[bin] +
                   (place - static_cast<double>(whole)) * period[bin];
        };
        std::vector<double> bytes(grid.bins);
        double earlier = bytes_until(grid.edge(0));
        for (std::size_t bin = 0; bin < grid.bins; ++bin) {
            const double until = bytes_until(grid.edge(bin + 1));
            bytes[bin] = (until - earlier) * (in_step ? static_cast<double>(shifts_.size()) : 1);
            earlier = until;
        }
        return bytes;
    }

private:
    struct Cursor {
        Time from;         ///< The batch's start in the trace's time.
        std::size_t next;  ///< The first packet from then on.
    };

    void fill_from(Cursor cursor, std::uint32_t stream, ArrivalBatch& batch) const {
        constexpr std::size_t chunk = 256;
        const Trace& trace = binned_.index.trace();
        const Time* const times = trace.times().data();
        const std::uint32_t* const sizes = trace.sizes().data();
        const ArrivalCode code = batch.code;
        const Time length = batch.end - batch.start;
        while (true) {
            const std::size_t stop = std::min(cursor.next + chunk, trace.packets());
            std::uint64_t* const words = batch.room_for(chunk);
            const std::size_t count = pack_trace({times + cursor.next, times + stop}, sizes + cursor.next,
                                                 cursor.from, cursor.from + length, code, stream, words);
            for (std::size_t i = 0, packet = cursor.next; tuples_ != nullptr && i < count; ++i, ++packet) {
                words[i] = code.pack(times[packet] - cursor.from, sizes[packet],
                                     stream + tuples_->of_packet(packet));
            }
            cursor.next += count;
            batch.count += count;
            if (cursor.next < stop || (stop == trace.packets() && !loops_)) {
                return;
            }
            if (stop == trace.packets()) {
                cursor = {cursor.from - binned_.index.period(), 0};
            }
        }
    }

    const BinnedTrace& binned_;
    std::vector<Time> shifts_;
    bool loops_;
    const FiveTuples* tuples_;
    std::uint32_t streams_per_copy_;
};

}  // namespace

StartSeekable seekable_trace(const Traffic& traffic, double bin_ns) {
    return [binned = std::make_shared<const BinnedTrace>(*traffic.trace(), bin_ns)](const Feed& feed) {
        return std::make_unique<SeekableTrace>(*binned, feed);
    };
}

}  // namespace tracequeue
