// A hint for tables that are read too sparsely for the processor to foresee it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pyppp {

/// Starts to load `table[index]` into the cache. The index may lie outside the table.
template <typename T>
inline void prefetch([[maybe_unused]] const T* table, [[maybe_unused]] std::ptrdiff_t index) {
#ifdef __GNUC__
  __builtin_prefetch(
      reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(table) + index * sizeof(T)));
#endif
}

}  // namespace pyppp
