// Python holds the list of combinations as one object, which the core takes by reference.
#pragma once

#include "bindings/arrays.hpp"
#include "common/measurement.hpp"

PYBIND11_MAKE_OPAQUE(pyppp::Combinations)
