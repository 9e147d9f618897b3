#pragma once

#include <string_view>
#include <vector>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/queue/hop.hpp"

namespace tracequeue {

/// Reads the keys of one part of a hop, and describes each as it goes, so that a result shows every setting.
/// A key that is not given leaves its value at the default.
class HopKeys {
public:
    HopKeys(const Setting& settings, const Hop& so_far, std::uint32_t class_count)
        : table(settings), hop(so_far), classes(class_count) {}

    void number(const std::string& key, double& value, double least, double most, std::string_view unit = "");
    void time(const std::string& key, Time& value, Time least = std::chrono::microseconds{2},
              Time most = std::chrono::hours{24});
    void bytes(const std::string& key, std::uint32_t& value, std::uint32_t least = 1);
    void flag(const std::string& key, bool& value);
    /// The position of the value among `choices`, of which the first is the default.
    std::size_t choice(const std::string& key, const std::vector<std::string>& choices);

    /// Required: a queue length for each class, none above its buffer. One value serves all classes.
    std::vector<QueueSize> levels(const std::string& key, std::string_view example);
    /// Required: the share of each class.
    std::vector<double> weights();

    const Setting& table;
    const Hop& hop;  ///< With its rate and its buffers.
    std::uint32_t classes;
    Json described = Json::object();
};

/// The items of a list that has one for each class.
std::vector<Setting> per_class(const Setting& list, std::uint32_t classes);

/// As a user would write it: "20p" or "64000B".
std::string spelled(QueueSize size);

/// `name` with the size's unit, as a JSON key.
std::string key_for(std::string_view name, QueueSize size);

}  // namespace tracequeue
