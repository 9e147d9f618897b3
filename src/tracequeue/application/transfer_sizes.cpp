#include "tracequeue/application/transfer_sizes.hpp"

#include <array>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

struct TransferKind {
    std::string_view name;
    std::string_view keys;
};

constexpr std::array<TransferKind, 5> transfer_kinds{{{"fixed", "size"},
                                                      {"exponential", "mean"},
                                                      {"uniform", "min max"},
                                                      {"pareto", "mean shape max"},
                                                      {"mix", "sizes weights"}}};

double read_transfer_size(const Setting& setting, double least = 1) {
    const auto bytes = static_cast<double>(setting.as(parse_bytes));
    if (bytes < least || bytes > 1e15) {
        setting.refuse(
            fmt::format("{} must be from {} to 1,000 TB", quote(setting.text()), format_bytes(least)));
    }
    return bytes;
}

}  // namespace

TransferSizes::TransferSizes(const Setting& setting) {
    if (setting.shape != Setting::Shape::table) {
        mean_ = shape_.mean_s = read_transfer_size(setting);
        return;
    }
    const std::string_view kind = read_kind(setting, transfer_kinds, "\"pareto\"").name;
    described_.set("kind", kind);
    if (kind == "mix") {
        read_mix(setting);
        return;
    }
    const char* const size_key = kind == "fixed" ? "size" : kind == "uniform" ? "min" : "mean";
    mean_ = shape_.mean_s = read_transfer_size(setting.get(size_key, "\"100kB\""));
    if (kind == "uniform" || setting.find("max") != nullptr) {
        largest_ = read_transfer_size(setting.get("max", "\"1MB\""), mean_);
        described_.set("max_bytes", largest_);
    }
    if (kind == "uniform") {
        described_.set("min_bytes", mean_);
        spread_ = largest_ - mean_;
        mean_ += spread_ / 2;
    } else if (kind == "pareto") {
        shape_ = {Period::Kind::pareto, mean_, read_shape(setting)};
        described_.set("shape", shape_.shape).set("min_bytes", shape_.minimum_s());
        mean_ *= setting.find("max") != nullptr
                     ? 1 - std::pow(shape_.minimum_s() / largest_, shape_.shape - 1) / shape_.shape
                     : 1;
    } else if (kind == "exponential") {
        shape_.kind = Period::Kind::exponential;
    }
}

void TransferSizes::read_mix(const Setting& table) {
    const std::vector<Setting> sizes = table.get("sizes", R"(["10kB", "1MB"])").items();
    const std::vector<Setting> weights = table.get("weights", "[9, 1]").items();
    if (sizes.empty() || sizes.size() != weights.size()) {
        table.refuse("give one or more sizes, and as many weights");
    }
    Json listed = Json::array();
    double total = 0;
    for (std::size_t i = 0; i < sizes.size(); ++i) {
        const double weight = read_between(weights[i], 0, 1e15);
        mix_.emplace_back(read_transfer_size(sizes[i]), total += weight);
        mean_ += weight * mix_.back().first;
        listed.push(Json::object({{"size_bytes", mix_.back().first}, {"weight", weight}}));
    }
    mean_ /= total;
    described_.set("sizes", listed);
}

std::uint64_t TransferSizes::draw(Random& random) const {
    const double point = random.uniform();
    const double bytes = mix_.empty() ? draw_period(shape_, random) + point * spread_
                                      : std::ranges::lower_bound(mix_, point * mix_.back().second, {},
                                                                 &std::pair<double, double>::second)
                                            ->first;
    return static_cast<std::uint64_t>(std::clamp(std::round(bytes), 1.0, largest_));
}

}  // namespace tracequeue
