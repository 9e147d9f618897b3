#include "cli/trace_options.hpp"

namespace tracequeue::cli {

Options trace_options() {
    return {};
}

Setting trace_settings(const Call& /*call*/, const std::string& path) {
    Setting flow = Setting::table("");
    flow.put({"trace", "", Setting::Shape::scalar, path, {}});
    return flow;
}

}  // namespace tracequeue::cli
