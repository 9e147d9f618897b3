#include "tracequeue/scenario/dscp_filter.hpp"

#include <map>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/scenario/dscp.hpp"

namespace tracequeue {
namespace {

std::vector<std::string> dscp_tests(const Setting& dscp) {
    std::vector<std::string> tests;
    for (const Setting& item : dscp.items()) {
        const unsigned code = item.as(parse_dscp);
        tests.push_back(fmt::format("(ip and ip[1] & 0xfc = {}) or (ip6 and ip6[0:2] & 0xfc0 = {})",
                                    code << 2U, code << 6U));
    }
    if (tests.empty()) {
        dscp.refuse(R"(name at least one code point, as in dscp = ["ef", "af41"])");
    }
    return tests;
}

bool takes_other_code_points(const Setting& dscp) {
    return lowercase(dscp.scalar) == "other";
}

/// A capture may be a list of files.
std::string capture_of(const Setting& flow) {
    std::string files;
    for (const Setting& file : flow.get("trace", "").items()) {
        files += file.text() + '\n';
    }
    return files;
}

}  // namespace

std::vector<Setting> with_dscp_as_filters(std::vector<Setting> flows) {
    std::map<std::string, std::vector<std::string>> named;  // By capture.
    for (const Setting& flow : flows) {
        if (const Setting* dscp = flow.find("dscp"); dscp != nullptr && flow.find("trace") != nullptr) {
            std::vector<std::string>& tests = named[capture_of(flow)];
            if (!takes_other_code_points(*dscp)) {
                tests.push_back(join(dscp_tests(*dscp), " or "));
            }
        }
    }
    for (Setting& flow : flows) {
        if (const Setting* dscp = flow.find("dscp"); dscp != nullptr && flow.find("trace") != nullptr) {
            const std::vector<std::string>& all = named[capture_of(flow)];
            if (all.empty()) {
                dscp->refuse("no other flow of this capture names a code point; remove this key");
            }
            std::string test = takes_other_code_points(*dscp) ? fmt::format("not ({})", join(all, " or "))
                                                              : join(dscp_tests(*dscp), " or ");
            if (const Setting* filter = flow.find("filter")) {
                test = fmt::format("({}) and ({})", filter->text(), test);
            }
            flow.put({"filter", dscp->place, Setting::Shape::scalar, test, {}});
        }
    }
    return flows;
}

}  // namespace tracequeue
