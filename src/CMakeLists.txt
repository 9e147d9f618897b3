find_package(Boost 1.74 CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED)
find_package(fmt CONFIG REQUIRED)
find_package(hwy CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
find_package(TBB CONFIG REQUIRED)
find_package(Threads REQUIRED)
find_package(tomlplusplus CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(archive REQUIRED IMPORTED_TARGET libarchive)
pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS tracequeue/*.cpp)
add_library(tracequeue_core STATIC ${sources})
target_include_directories(tracequeue_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(tracequeue_core
  PUBLIC Boost::headers fmt::fmt
  PRIVATE Eigen3::Eigen hwy::hwy nlohmann_json::nlohmann_json PkgConfig::archive PkgConfig::pcap TBB::tbb
          Threads::Threads tomlplusplus::tomlplusplus)
set_source_files_properties(tracequeue/report/envelope.cpp PROPERTIES
  COMPILE_DEFINITIONS TRACEQUEUE_VERSION="${PROJECT_VERSION}")
unite_by_folder(tracequeue_core)
