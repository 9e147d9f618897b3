# Run as a script: writes OUTPUT, a C++ file whose function NAME returns the text of FILES.
foreach(file IN LISTS FILES)
  file(READ ${file} part)
  string(APPEND text "${part}\n")
endforeach()
if(text MATCHES "</script|<!--|\\)embedded\"")
  message(FATAL_ERROR "${FILES} cannot stand inside a page, because of \"${CMAKE_MATCH_0}\"")
endif()
file(WRITE ${OUTPUT} "#include <string_view>\nnamespace tracequeue {\n"
  "std::string_view ${NAME}() { return R\"embedded(${text})embedded\"; }\n}\n")
