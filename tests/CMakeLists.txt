find_package(GTest CONFIG REQUIRED)
find_package(rapidcheck CONFIG REQUIRED)
include(GoogleTest)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC tracequeue_core GTest::gmock_main rapidcheck)
target_compile_definitions(test_support PRIVATE
  TRACEQUEUE_EXECUTABLE="${PROJECT_BINARY_DIR}/tracequeue" TRACEQUEUE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
if(CMAKE_BUILD_TYPE STREQUAL Release)
  # The work is done in the library; optimising the assertions would only slow the build.
  target_compile_options(test_support PUBLIC -O0)
endif()

# One executable a folder: tests/queue/*_test.cpp make queue_tests.
file(GLOB test_sources CONFIGURE_DEPENDS */*_test.cpp)
foreach(source IN LISTS test_sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  if(NOT TARGET ${folder}_tests)
    add_executable(${folder}_tests)
    target_link_libraries(${folder}_tests PRIVATE test_support)
    add_dependencies(${folder}_tests tracequeue)
    gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                         PROPERTIES TIMEOUT 300 LABELS ${folder})
  endif()
  target_sources(${folder}_tests PRIVATE ${source})
endforeach()

if(TRACEQUEUE_FUZZERS)
  file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/*_fuzzer.cpp)
  foreach(source IN LISTS fuzzers)
    cmake_path(GET source STEM name)
    add_executable(${name} ${source})
    target_include_directories(${name} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
    target_link_libraries(${name} PRIVATE tracequeue_core -fsanitize=fuzzer)
  endforeach()
endif()
