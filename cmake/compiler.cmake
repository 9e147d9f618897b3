set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -ftree-vectorize -DNDEBUG")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # With paths taken from the source folder, every checkout finds the objects of every other.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()

find_program(LLD ld.lld)
if(LLD AND TRACEQUEUE_TESTS)
  # The tests are a dozen executables, which the default linker takes several times as long to make.
  add_link_options(-fuse-ld=lld)
endif()

# One set of objects serves the executable and the shared library, which exports the public API alone.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

add_compile_options(
  -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wsign-conversion -Wold-style-cast -Wnon-virtual-dtor
  -Woverloaded-virtual -Wformat=2 -Wimplicit-fallthrough
  # Fused multiply-adds would make one seed give different results on different processors.
  -ffp-contract=off
  -fno-math-errno)

if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 12.3)
  # GCC 12.2 reports an overlap that cannot happen inside every "text" + std::string.
  add_compile_options(-Wno-restrict)
endif()

if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # GCC limits a unit's growth by inlining, and should spend that on the functions that are declared inline.
  add_compile_options(-fno-inline-functions)
endif()

if(TRACEQUEUE_FUZZERS)
  # Edges alone guide the fuzzers, with the strings that the code compares. Tracing each comparison of numbers
  # would take a third of the time.
  add_compile_options(-O2 -ffunction-sections -fsanitize-coverage=inline-8bit-counters,pc-table)
  # Undefined behaviour stops at a trap. The calls that would explain it keep small functions from being inlined,
  # and take a quarter of the time. The preset "sanitize" explains a finding, once it is in the corpus.
  add_compile_options(-fsanitize-trap=undefined)
endif()

# Reading the standard headers, and compiling their templates, takes longer than most files do.
option(CMAKE_UNITY_BUILD "Compile many files as one, which takes a fifth of the time" ON)
# Each top folder of the library is a unit, but these small ones join another's.
set(unit_of_markov analysis)
set(unit_of_result queue)
set(unit_of_traffic queue)
set(unit_of_transport queue)
set(unit_of_application queue)
set(unit_of_scenario question)
set(unit_of_report question)
set(unit_of_sweep question)

function(unite_sources target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(RELATIVE_PATH source OUTPUT_VARIABLE path)
    set(unit all)
    if(path MATCHES "^tracequeue/([a-z]+)/")
      set(unit ${CMAKE_MATCH_1})
    endif()
    if(DEFINED unit_of_${unit})
      set(unit ${unit_of_${unit}})
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
endfunction()
