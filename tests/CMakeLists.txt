find_package(GTest CONFIG REQUIRED)
find_package(rapidcheck CONFIG REQUIRED)
include(GoogleTest)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC tracequeue_core GTest::gmock_main rapidcheck)
target_compile_definitions(test_support PRIVATE
  TRACEQUEUE_EXECUTABLE="${PROJECT_BINARY_DIR}/tracequeue" TRACEQUEUE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
if(NOT TRACEQUEUE_FUZZERS)
  # The work is done in the library; optimising the assertions would only slow the build.
  target_compile_options(test_support PUBLIC -O0)
endif()
unite_sources(test_support)

# One executable a folder: tests/queue and its sub-folders make queue_tests.
file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS *_test.cpp)
foreach(source IN LISTS test_sources)
  cmake_path(RELATIVE_PATH source OUTPUT_VARIABLE folder)
  string(REGEX REPLACE "/.*" "" folder ${folder})
  if(NOT TARGET ${folder}_tests)
    add_executable(${folder}_tests)
    target_link_libraries(${folder}_tests PRIVATE test_support)
    add_dependencies(${folder}_tests tracequeue)
    gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                         PROPERTIES TIMEOUT 300 LABELS ${folder})
  endif()
  target_sources(${folder}_tests PRIVATE ${source})
  unite_sources(${folder}_tests)
endforeach()
target_link_libraries(api_tests PRIVATE tracequeue::tracequeue)

# Tests of the whole program are in Python. Each class is one test, so that they run side by side.
find_package(Python3 REQUIRED)
file(GLOB scripts CONFIGURE_DEPENDS end_to_end/*_test.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${scripts})
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM stem)
  file(STRINGS ${script} classes REGEX "^class [A-Za-z]+\\([A-Za-z]+Test\\)")
  # A class whose name ends in Test is only a base of others.
  list(FILTER classes EXCLUDE REGEX "^class [A-Za-z]*Test\\(")
  list(TRANSFORM classes REPLACE "class ([A-Za-z]+).*" "\\1")
  foreach(class IN LISTS classes)
    add_test(NAME ${stem}.${class} COMMAND Python3::Interpreter -B ${script} ${class})
    set_tests_properties(${stem}.${class} PROPERTIES LABELS end_to_end TIMEOUT 600
      ENVIRONMENT TRACEQUEUE=$<TARGET_FILE:tracequeue>)
  endforeach()
endforeach()

if(TARGET tracequeue_python)
  add_test(NAME python.module COMMAND ${TRACEQUEUE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/python/module_test.py)
  set_tests_properties(python.module PROPERTIES TIMEOUT 300 ENVIRONMENT
    "PYTHONPATH=${PROJECT_BINARY_DIR}/python:${CMAKE_CURRENT_SOURCE_DIR}/end_to_end;TRACEQUEUE=$<TARGET_FILE:tracequeue>")
endif()

# The code for each instruction set is a function of its own.
foreach(vectors avx2 baseline)
  foreach(folder analysis queue result trace traffic)
    add_test(NAME ${vectors}.${folder} COMMAND ${folder}_tests
             --gtest_filter=Burstiness.*:EffectiveBandwidth.*:FifoLink.*:RecordBuffers.*:TextReader.*:Merge.*)
    set_tests_properties(${vectors}.${folder} PROPERTIES ENVIRONMENT TRACEQUEUE_VECTORS=${vectors}
                         FAIL_REGULAR_EXPRESSION "Running 0 tests")
  endforeach()
endforeach()

if(NOT CMAKE_BUILD_TYPE STREQUAL Release)
  # The manual's examples are sized for an optimised program, and a page looks the same from any build.
  # The sanitizers reserve more memory than any cap allows.
  set_tests_properties(manual_test.Blocks report_test.Pages limits_test.Limits PROPERTIES DISABLED ON)
endif()

if(TRACEQUEUE_FUZZERS)
  add_custom_target(fuzzers)
  foreach(family trace setting network)
    add_executable(${family}_fuzzer fuzz/fuzzer.cpp)
    target_compile_definitions(${family}_fuzzer PRIVATE FUZZ_FAMILY=${family}_targets)
    target_include_directories(${family}_fuzzer PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
    target_link_libraries(${family}_fuzzer PRIVATE tracequeue_core -fsanitize=fuzzer -Wl,--gc-sections)
    add_dependencies(fuzzers ${family}_fuzzer)
  endforeach()
endif()
