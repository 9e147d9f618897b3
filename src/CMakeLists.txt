find_package(absl CONFIG REQUIRED)
find_package(Boost 1.74 CONFIG REQUIRED)
find_package(BZip2 REQUIRED)
find_package(Eigen3 CONFIG REQUIRED)
find_package(fmt CONFIG REQUIRED)
find_package(hwy CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
find_package(TBB CONFIG REQUIRED)
find_package(Threads REQUIRED)
find_package(tomlplusplus CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(archive REQUIRED IMPORTED_TARGET libarchive)
pkg_check_modules(codecs REQUIRED IMPORTED_TARGET liblz4 liblzma libzstd zlib)
pkg_check_modules(icu REQUIRED IMPORTED_TARGET icu-i18n icu-uc)
pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)
pkg_check_modules(sodium REQUIRED IMPORTED_TARGET libsodium)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS tracequeue/*.cpp)
# The files with vector code become one, which Highway includes again for each instruction set.
foreach(source IN LISTS sources)
  file(STRINGS ${source} has_vectors REGEX "^#include <hwy/highway.h>")
  if(has_vectors)
    list(REMOVE_ITEM sources ${source})
    cmake_path(RELATIVE_PATH source)
    string(APPEND vector_files "#include \"${source}\"  // NOLINT(bugprone-suspicious-include)\n")
  endif()
endforeach()
file(CONFIGURE OUTPUT vector_code.cpp CONTENT "#include \"tracequeue/core/simd.hpp\"
#define HWY_TARGET_INCLUDE \"vector_code.cpp\"
#include <hwy/foreach_target.h>
${vector_files}")

add_library(tracequeue_core STATIC ${sources})
target_include_directories(tracequeue_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(tracequeue_core
  PUBLIC Boost::headers fmt::fmt
  PRIVATE absl::flat_hash_map Eigen3::Eigen hwy::hwy nlohmann_json::nlohmann_json PkgConfig::archive PkgConfig::pcap TBB::tbb
          Threads::Threads ${CMAKE_DL_LIBS} tomlplusplus::tomlplusplus BZip2::BZip2 PkgConfig::codecs PkgConfig::icu
          PkgConfig::sodium)
# An installation may move, so the program finds its module from where it stands itself.
file(RELATIVE_PATH module_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/tracequeue)
target_compile_definitions(tracequeue_core PRIVATE
  TRACEQUEUE_VERSION="${PROJECT_VERSION}" TRACEQUEUE_MODULE_FOLDER="${module_folder}")
unite_sources(tracequeue_core)
target_sources(tracequeue_core PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/vector_code.cpp)
# That unit works once for each scenario or result, and never for each packet.
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/tracequeue_core.dir/Unity/unity_question_cxx.cxx
  PROPERTIES COMPILE_OPTIONS -O1)

# Gives the library a function `name` that returns the text of some files.
function(embed name)
  set(output ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  set(script ${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
  add_custom_command(OUTPUT ${output} DEPENDS ${ARGN} ${script} VERBATIM
    COMMAND ${CMAKE_COMMAND} -DNAME=${name} "-DFILES=${ARGN}" -DOUTPUT=${output} -P ${script})
  set_source_files_properties(${output} PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)
  target_sources(tracequeue_core PRIVATE ${output})
endfunction()

find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED DOC "Chart.js 3, in one file")
set(page ${CMAKE_CURRENT_SOURCE_DIR}/tracequeue/report/html/page)
# The scripts only define things, but for main.js, so their order is free.
file(GLOB page_scripts CONFIGURE_DEPENDS ${page}/*.js)
list(REMOVE_ITEM page_scripts ${page}/main.js)
embed(embedded_chart_library ${CHART_JS})
embed(embedded_page_script ${page_scripts} ${page}/main.js)
embed(embedded_style ${page}/style.css)
