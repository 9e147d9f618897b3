find_package(CLI11 CONFIG REQUIRED)

# Each file commands/NAME.cpp defines `Command NAME_command()`.
file(GLOB command_sources CONFIGURE_DEPENDS commands/*.cpp)
foreach(source IN LISTS command_sources)
  cmake_path(GET source STEM name)
  string(APPEND declarations "Command ${name}_command();\n")
  string(APPEND calls "${name}_command(), ")
endforeach()
file(CONFIGURE OUTPUT command_table.cpp CONTENT "#include \"cli/command.hpp\"
namespace tracequeue::cli {\n${declarations}std::vector<Command> all_commands() { return {${calls}}; }\n}\n")

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(tracequeue ${sources} ${command_sources} ${CMAKE_CURRENT_BINARY_DIR}/command_table.cpp)
target_include_directories(tracequeue PRIVATE ${PROJECT_SOURCE_DIR}/tools)
target_link_libraries(tracequeue PRIVATE tracequeue_core CLI11::CLI11)
set_target_properties(tracequeue PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
unite_by_folder(tracequeue)
