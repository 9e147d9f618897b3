# The system's Python, unless Python_EXECUTABLE or a virtual environment names another.
if(NOT DEFINED Python_ROOT_DIR)
  set(Python_ROOT_DIR /usr)
endif()
find_package(Python 3.9 QUIET COMPONENTS Interpreter Development.Module GLOBAL)
if(Python_FOUND)
  find_package(pybind11 CONFIG QUIET)
endif()
if(NOT pybind11_FOUND)
  message(STATUS "The Python module is left out; it needs pybind11-dev and python3-dev")
  return()
endif()

pybind11_add_module(tracequeue_python NO_EXTRAS native.cpp)
target_link_libraries(tracequeue_python PRIVATE tracequeue::tracequeue)

# The build's folder python is a package too, for the tests.
set(package ${CMAKE_CURRENT_BINARY_DIR}/tracequeue)
file(GLOB package_files CONFIGURE_DEPENDS tracequeue/*.py tracequeue/*.pyi tracequeue/py.typed)
foreach(file IN LISTS package_files)
  cmake_path(GET file FILENAME name)
  configure_file(${file} ${package}/${name} COPYONLY)
endforeach()

cmake_path(GET Python_SITEARCH FILENAME packages)
set(TRACEQUEUE_PYTHON_FOLDER lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/${packages}
    CACHE STRING "Where the Python package goes, below the prefix")
file(RELATIVE_PATH libraries ${CMAKE_INSTALL_PREFIX}/${TRACEQUEUE_PYTHON_FOLDER}/tracequeue ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(tracequeue_python PROPERTIES
  OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH $ORIGIN/${libraries})
install(TARGETS tracequeue_python DESTINATION ${TRACEQUEUE_PYTHON_FOLDER}/tracequeue COMPONENT python)
install(FILES ${package_files} DESTINATION ${TRACEQUEUE_PYTHON_FOLDER}/tracequeue COMPONENT python)

set(TRACEQUEUE_PYTHON ${Python_EXECUTABLE} PARENT_SCOPE)
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
set(python_dependency "python3 (>= 3.${Python_VERSION_MINOR}~), python3 (<< 3.${next_minor})" PARENT_SCOPE)
