#include "tracequeue/application/read_tcp.hpp"
#include "tracequeue/application/script.hpp"
#include "tracequeue/application/transfer_sizes.hpp"
#include "tracequeue/core/read_values.hpp"
#include "tracequeue/traffic/sources/source.hpp"
#include "tracequeue/transport/tcp/tcp.hpp"

namespace tracequeue {
namespace {

/// One endless transfer, transfers with Poisson starts, or a user who thinks between transfers. Each is a
/// download over a connection of its own.
class TcpSource final : public Workload {
public:
    TcpSource(const Setting& table, const TcpKeys& keys) : Workload(keys.settings), keys_(keys) {
        keys_.window = keys.window.value_or(DirectionSetup::usual_window);
        if (const Setting* given = table.find("mss")) {
            mss_ = read_packet_size(*given, 64, 65'495);
        }
        if (const Setting* given = table.find("access_rate")) {
            access_rate_ = given->as(parse_bit_rate);
        }
        if (const Setting* given = table.find("transfers_per_s")) {
            forbid(table, "think",
                   "transfers start either by chance or after thinking; remove this key or transfers_per_s");
            per_second_ = read_number(*given, SourceContext::least_per_s, 1e7);
        }
        if (const Setting* given = table.find("think")) {
            think_ = read_period(*given);
        }
        if (const Setting* given = table.find("stagger")) {
            if (per_second_ > 0 || think_) {
                given->refuse("these transfers start by chance or after thinking; remove this key");
            }
            stagger_ = read_time(*given, {}, std::chrono::hours{24});
        }
        if (per_second_ > 0 || think_ || table.find("bytes") != nullptr) {
            sizes_.emplace(table.get("bytes", R"({ kind = "pareto", mean = "100kB", shape = 1.2 })"));
        }
    }

    [[nodiscard]] Copy start(const Random& flow, std::uint32_t number, Time /*shift*/) const override {
        Copy copy{flow.fork("connections").fork(number)};
        copy.rtt = keys_.draw_rtt(copy.random);
        if (per_second_ > 0) {
            copy.next_start = from_seconds(draw_exponential(copy.random) / per_second_);
        } else {
            copy.next_start =
                from_seconds(think_ ? draw_rest_of_period(*think_, copy.random)
                                    : copy.random.uniform() * (stagger_ ? to_seconds(*stagger_) : 1));
        }
        return copy;
    }

    NewConnection open(Copy& copy) const override {
        constexpr std::uint64_t request = 100;
        constexpr std::uint64_t endless = std::uint64_t{1} << 62U;
        ConnectionSetup setup{make_tcp};
        // A user stays where they are, while each Poisson transfer is another's.
        setup.set_rtt(per_second_ > 0 ? keys_.draw_rtt(copy.random) : copy.rtt);
        setup.access_bytes_per_ns = access_rate_.value_or(usual_access_rate).bytes_per_ns();
        setup.from[server].path = Path::forward;
        setup.from[server].mss = mss_;
        setup.from[server].window = keys_.window.value_or(0);
        auto script = std::make_shared<Script>();
        const std::uint64_t bytes = sizes_ ? sizes_->draw(copy.random) : endless;
        script->from[server] = {{bytes, sizes_ ? request : 0}};
        if (sizes_) {
            script->from[client] = {{request}};
            script->transfers = {{bytes, {request, bytes}}};
            script->opens_with_transfer = true;
        }
        const Time now = copy.next_start;
        copy.next_start =
            per_second_ > 0 ? seconds_after(now, draw_exponential(copy.random) / per_second_) : never;
        NewConnection made = scripted(now, setup, std::move(script));
        made.number = copy.opened++;
        return made;
    }

    std::optional<NewConnection> reopen(Copy& copy, std::uint64_t number, Time now) const override {
        if (constexpr std::uint64_t most = 10'000'000; number >= most) {
            return std::nullopt;
        }
        // Each is taken to end as it begins, so `next_start` is the earliest that the next can be due.
        for (const Time latest = now + std::chrono::seconds{10};
             copy.opened <= number && copy.next_start < latest;) {
            const Time began = copy.next_start;
            copy.earlier.push_back(copy.random);
            open(copy);
            complete(copy, began);
        }
        if (number >= copy.earlier.size()) {
            return std::nullopt;
        }
        Copy then{copy.earlier[number], now, copy.rtt, nullptr, number};
        return open(then);
    }

    void complete(Copy& copy, Time now) const override {
        if (think_) {
            copy.next_start = seconds_after(now, draw_period(*think_, copy.random));
        }
    }

    [[nodiscard]] std::optional<double> bytes_per_second() const override {
        return sizes_ && per_second_ > 0 ? std::optional(per_second_ * sizes_->mean()) : std::nullopt;
    }
    [[nodiscard]] bool has_finite_transfers() const override { return sizes_.has_value(); }
    [[nodiscard]] bool has_heavy_tails() const override { return sizes_ && sizes_->has_heavy_tail(); }

    [[nodiscard]] Json describe() const {
        Json json = Json::object({{"kind", "tcp"}}).merge(keys_.describe()).set("mss_bytes", mss_);
        if (access_rate_) {
            json.set("access_rate_bps", access_rate_->bps());
        }
        if (per_second_ > 0) {
            json.set("transfers_per_s", per_second_);
        }
        if (stagger_) {
            json.set("stagger_s", to_seconds(*stagger_));
        }
        if (think_) {
            json.set("think", think_->describe());
        }
        return sizes_ ? json.set("bytes", sizes_->describe()) : json;
    }

private:
    static constexpr BitRate usual_access_rate{10'000'000'000};

    TcpKeys keys_;
    std::optional<BitRate> access_rate_;
    std::uint32_t mss_ = DirectionSetup::usual_mss;
    double per_second_ = 0;
    std::optional<Period> think_;
    std::optional<Time> stagger_;
    std::optional<TransferSizes> sizes_;
};

/// A TCP source sends nothing whatever the network does.
class NoOpenLoop final : public Traffic {
public:
    explicit NoOpenLoop(Json description) : description_(std::move(description)) {}

    [[nodiscard]] std::unique_ptr<Source> start(std::uint32_t /*copies*/, std::uint32_t /*first_stream*/,
                                                Random /*random*/) const override {
        struct Silent final : Source {
            Time fill(ArrivalBatch& /*batch*/) override { return never; }
        };
        return std::make_unique<Silent>();
    }

    [[nodiscard]] double packets_per_second() const override { return 0; }
    [[nodiscard]] double bytes_per_second() const override { return 0; }
    [[nodiscard]] std::uint32_t largest_packet() const override { return 0; }
    [[nodiscard]] Json describe() const override { return description_; }

private:
    Json description_;
};

}  // namespace

TcpFlow read_tcp_source(const Setting& source) {
    std::vector<std::string> known{"kind",  "mss",         "transfers_per_s", "think",
                                   "bytes", "access_rate", "stagger"};
    add_words(known, TcpKeys::names);
    source.allow_keys(known);
    static_cast<void>(source.get("rtt", "\"30ms\""));
    const auto workload = std::make_shared<const TcpSource>(source, TcpKeys(source));
    return {workload, std::make_shared<NoOpenLoop>(Json::object({{"source", workload->describe()}}))};
}

}  // namespace tracequeue
