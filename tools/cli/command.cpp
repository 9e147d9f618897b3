#include "cli/command.hpp"

namespace tracequeue::cli {

Options joined(std::initializer_list<Options> groups) {
    Options all;
    for (const Options& group : groups) {
        all.insert(all.end(), group.begin(), group.end());
    }
    return all;
}

void Call::add(const std::string& name, std::string value) {
    values_[name].push_back(
        {{}, name.starts_with('-') ? name : "", Setting::Shape::scalar, std::move(value), {}});
}

const std::vector<Setting>& Call::all(std::string_view name) const {
    static const std::vector<Setting> none;
    const auto found = values_.find(name);
    return found == values_.end() ? none : found->second;
}

const Setting* Call::find(std::string_view name) const {
    return all(name).empty() ? nullptr : &all(name).back();
}

void Call::copy_to(Setting& table, std::string_view name, std::string key) const {
    if (const Setting* given = find(name)) {
        table.put({std::move(key), given->place, given->shape, given->scalar, {}});
    }
}

}  // namespace tracequeue::cli
