cmake_minimum_required(VERSION 3.18...4.0)
project(pyppp LANGUAGES CXX)

option(PYPPP_WERROR "Treat compiler warnings as errors" OFF)
option(PYPPP_UNITY "Compile as two units; turn off for quick rebuilds" ON)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS src/cpp/*/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})

# Eigen and pybind11 take most of the compile time, so each is parsed as few times as can be.
file(GLOB bindings src/cpp/bindings/*.cpp)
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP numerics)
set_source_files_properties(${bindings} PROPERTIES UNITY_GROUP bindings)
set_target_properties(_core PROPERTIES UNITY_BUILD ${PYPPP_UNITY} UNITY_BUILD_MODE GROUP)

target_include_directories(_core PRIVATE src/cpp)
target_include_directories(_core SYSTEM PRIVATE src/cpp/third_party/eigen)
target_compile_definitions(_core PRIVATE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
# Matrices start on a cache line, so that no vector load straddles two.
target_compile_definitions(_core PRIVATE EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=16)

if(MSVC)
  target_compile_options(_core PRIVATE /W3 /utf-8 $<$<BOOL:${PYPPP_WERROR}>:/WX>)
else()
  target_compile_options(_core PRIVATE -Wall -Wextra -Wshadow -fno-math-errno
                                       $<$<BOOL:${PYPPP_WERROR}>:-Werror>)
endif()
if(PYPPP_UNITY AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC takes the included sources for headers.
  target_compile_options(_core PRIVATE -Wno-subobject-linkage)
endif()

install(TARGETS _core LIBRARY DESTINATION pyppp)
