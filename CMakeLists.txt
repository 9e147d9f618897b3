cmake_minimum_required(VERSION 3.25)
project(tracequeue VERSION 1.0.0 LANGUAGES C CXX
        DESCRIPTION "What will this traffic suffer on this link?")

option(TRACEQUEUE_TESTS "Build the tests" OFF)
option(TRACEQUEUE_BENCHMARKS "Build the benchmarks" OFF)
option(TRACEQUEUE_FUZZERS "Build the libFuzzer targets (needs Clang)" OFF)
option(TRACEQUEUE_MPI "Build the module that spreads work under mpirun, if MPI is found" ON)

include(GNUInstallDirs)
include(cmake/compiler.cmake)
add_subdirectory(src)
add_subdirectory(tools/cli)
if(TRACEQUEUE_MPI)
  add_subdirectory(tools/mpi)
endif()

if(TRACEQUEUE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(TRACEQUEUE_BENCHMARKS)
  add_subdirectory(tools/bench)
endif()
