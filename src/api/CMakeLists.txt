add_library(tracequeue_api SHARED api.cpp ask.cpp)
add_library(tracequeue::tracequeue ALIAS tracequeue_api)
target_include_directories(tracequeue_api PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(tracequeue_api PUBLIC cxx_std_17)
target_link_libraries(tracequeue_api PRIVATE tracequeue_core)
target_link_options(tracequeue_api PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(tracequeue_api PROPERTIES
  OUTPUT_NAME tracequeue EXPORT_NAME tracequeue VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
