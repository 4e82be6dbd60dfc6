#include "bindings/arrays.hpp"

namespace pyppp {

void bind_rtcm(py::module_&) {}

}  // namespace pyppp
