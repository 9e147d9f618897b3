# The program loads this module only under mpirun.
find_package(MPI COMPONENTS C)
if(NOT MPI_FOUND)
  message(STATUS "MPI was not found, so work will spread over threads only")
  return()
endif()

add_library(tracequeue_mpi MODULE mpi_transport.cpp)
target_include_directories(tracequeue_mpi PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_compile_definitions(tracequeue_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
target_link_libraries(tracequeue_mpi PRIVATE MPI::MPI_C)
set_target_properties(tracequeue_mpi PROPERTIES
  OUTPUT_NAME tracequeue-mpi PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_dependencies(tracequeue tracequeue_mpi)
