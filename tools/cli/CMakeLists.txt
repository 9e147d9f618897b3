find_package(CLI11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(tracequeue ${sources})
target_include_directories(tracequeue PRIVATE ${PROJECT_SOURCE_DIR}/tools)
target_link_libraries(tracequeue PRIVATE tracequeue_core CLI11::CLI11)
set_target_properties(tracequeue PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_options(tracequeue PRIVATE -O1)
unite_sources(tracequeue)
