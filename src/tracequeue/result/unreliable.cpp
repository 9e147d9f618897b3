#include "tracequeue/result/unreliable.hpp"

#include <algorithm>

namespace tracequeue {

void mark_unreliable(FlowResult& flow, std::string_view field) {
    Json fields = Json::array();
    for (const Json& known : flow.details["unreliable"].items()) {
        if (known != Json(field)) {
            fields.push(known);
        }
    }
    flow.details = Json::object().merge(flow.details).set("unreliable", fields.push(field));
}

void mark_unreliable(Result& result, std::string_view field) {
    for (FlowResult* flow : result.flows_and_classes()) {
        mark_unreliable(*flow, field);
    }
}

bool is_unreliable(const FlowResult& flow, std::string_view field) {
    return is_unreliable(flow.details, field);
}

bool is_unreliable(const Json& flow, std::string_view field) {
    return std::ranges::count(flow["unreliable"].items(), Json(field)) > 0;
}

}  // namespace tracequeue
