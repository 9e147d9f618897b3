#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/queue/hop.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// What the rest of a scenario tells the reader of a hop.
struct HopSurroundings {
    std::vector<std::uint32_t> largest_packets;  ///< Of each class up to the highest that passes the hop.
    std::function<std::unique_ptr<ByteStream>(const Setting& file)> open{};
    std::function<void(const std::string&)> warn = [](const std::string&) {};
    std::optional<std::size_t> most_rates{};  ///< In place of the limit on a series' values.

    [[nodiscard]] std::uint32_t classes() const { return static_cast<std::uint32_t>(largest_packets.size()); }
};

/// Reads the keys of one part of a hop, and describes each as it goes, so that a result shows every setting.
/// A key that is not given leaves its value at the default.
class HopKeys {
public:
    HopKeys(const Setting& settings, Hop& so_far, const HopSurroundings& around)
        : table(settings), hop(so_far), surroundings(around), classes(around.classes()) {}

    void number(const std::string& key, double& value, double least, double most, std::string_view unit = "");
    void time(const std::string& key, Time& value, Time least = std::chrono::microseconds{2},
              Time most = std::chrono::hours{24});
    void bytes(const std::string& key, std::uint32_t& value, std::uint32_t least = 1);
    void flag(const std::string& key, bool& value);
    /// The position of the value among `choices`, of which the first is the default.
    std::size_t choice(const std::string& key, const std::vector<std::string>& choices);

    /// Required: a queue length for each class, none above its buffer. One value serves all classes.
    std::vector<QueueSize> levels(const std::string& key, std::string_view example);
    /// Required: the share of each class after the `priority_classes`, which it reads too.
    std::vector<double> weights();
    /// Required: a rate for each class.
    std::vector<BitRate> rates(const std::string& key, std::string_view example, bool is_within_link);
    /// The table is { rate, burst } for the link, or a list of those for the classes.
    Buckets buckets();

    const Setting& table;
    Hop& hop;  ///< With its rate, its buffers and its shaper. A part adds what others must know of it.
    const HopSurroundings& surroundings;
    std::uint32_t classes;
    Json described = Json::object();
};

/// The key, unless it is missing or turned off. A sweep cannot leave a key out, so it writes "none".
inline const Setting* find_unless_none(const Setting& section, std::string_view key) {
    const Setting* given = section.find(key);
    return given != nullptr && lowercase(given->scalar) != "none" ? given : nullptr;
}

/// The items of a list that has one for each class.
std::vector<Setting> per_class(const Setting& list, std::uint32_t classes);

Json describe(const Buckets& buckets);

/// As a user would write it: "20p" or "64000B".
std::string spelled(QueueSize size);

/// `name` with the size's unit, as a JSON key.
std::string key_for(std::string_view name, QueueSize size);

}  // namespace tracequeue
