#include <optional>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <tracequeue/api.hpp>

namespace py = pybind11;

namespace tracequeue {
namespace {

template <typename Number>
using Column = py::array_t<Number, py::array::c_style | py::array::forcecast>;

InMemory packets_in_memory(const Column<double>& times_s, const Column<std::uint32_t>& sizes) {
    const auto count = static_cast<std::size_t>(std::min(times_s.size(), sizes.size()));
    const py::gil_scoped_release released;
    return InMemory::packets(times_s.data(), sizes.data(), count);
}

/// What a signal's handler has raised, such as KeyboardInterrupt, comes before any result or error.
Findings ask_without_gil(const std::string& command, const std::vector<std::string>& operands,
                         const Flags& flags) {
    const auto is_interrupted = [] {
        const py::gil_scoped_acquire held;
        return PyErr_CheckSignals() != 0;
    };
    std::optional<Findings> findings;
    std::exception_ptr error;
    try {
        const py::gil_scoped_release released;
        findings = ask(command, operands, flags, is_interrupted);
    } catch (...) {
        error = std::current_exception();
    }
    if (PyErr_Occurred() != nullptr) {
        throw py::error_already_set();
    }
    if (!findings) {
        std::rethrow_exception(error);
    }
    return *findings;
}

}  // namespace

PYBIND11_MODULE(_native, module) {
    py::register_exception<BadInput>(module, "BadInput", PyExc_ValueError);
    const auto without_gil = py::call_guard<py::gil_scoped_release>();
    py::class_<Findings>(module, "Findings")
        .def("json", &Findings::json, without_gil)
        .def("html", &Findings::html, without_gil)
        .def("failures", &Findings::failures);
    py::class_<InMemory>(module, "InMemory")
        .def_static("packets", &packets_in_memory)
        .def_static("scenario", &InMemory::scenario)
        .def("name", &InMemory::name);
    module.def("ask", &ask_without_gil).def("flags_of", &flags_of).def("version", &version);
}

}  // namespace tracequeue
