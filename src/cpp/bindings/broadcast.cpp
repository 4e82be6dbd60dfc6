#include "bindings/arrays.hpp"

namespace pyppp {

void bind_broadcast(py::module_&) {}

}  // namespace pyppp
