#include "tracequeue/report/json/envelope.hpp"

namespace tracequeue {

std::string_view program_version() {
    return TRACEQUEUE_VERSION;
}

Json result_envelope(std::string_view command, const Json& inputs, const Warnings& warnings,
                     double elapsed_s) {
    return Json::object({{"format", result_format},
                         {"version", program_version()},
                         {"command", command},
                         {"inputs", inputs},
                         {"seed", inputs["seed"]},
                         {"warnings", warnings},
                         {"elapsed_s", elapsed_s}});
}

Json to_json(const Tail& tail) {
    std::vector<double> numbers;
    numbers.reserve(2 * tail.points.size());
    for (const TailPoint& point : tail.points) {
        numbers.insert(numbers.end(), {point.x, point.p});
    }
    return Json::rows(std::move(numbers), 2);
}

Tail tail_of(const Json& ccdf) {
    Tail tail;
    for (const Json& point : ccdf.items()) {
        tail.points.push_back({point[0UL].number(), point[1].number()});
    }
    return tail;
}

}  // namespace tracequeue
