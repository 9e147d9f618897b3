#include "tracequeue/report/json/field_path.hpp"

namespace tracequeue {

// Names may hold dots, so every part whose name begins the path is tried.
Json field_at(const Json& value, std::string_view path) {
    std::vector<Json::Member> parts = value.members();
    for (std::size_t i = 0; value.is_array() && i < value.size(); ++i) {
        for (const char* key : {"engine", "host", "address", "name"}) {
            if (const Json name = value[i][key]; name.is_text()) {
                parts.emplace(parts.begin(), name.text(), value[i]);
            }
        }
        parts.emplace_back(std::to_string(i), value[i]);
    }
    for (const auto& [name, part] : parts) {
        if (path == name) {
            return part;
        }
        if (path.starts_with(name + ".")) {
            if (Json found = field_at(part, path.substr(name.size() + 1)); !found.is_null()) {
                return found;
            }
        }
    }
    return {};
}

}  // namespace tracequeue
