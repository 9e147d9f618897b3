# What `cmake --install` puts in place, and the Debian packages that `cpack` makes of it.
include(CMakePackageConfigHelpers)
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME main)
set(CMAKE_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

# The program writes both from its table of commands, so they cannot fall behind it.
set(man_page ${PROJECT_BINARY_DIR}/tracequeue.1)
set(completion ${PROJECT_BINARY_DIR}/tracequeue.bash)
add_custom_command(OUTPUT ${man_page}.gz ${completion} DEPENDS tracequeue
  COMMAND tracequeue --man-page > ${man_page}
  COMMAND gzip -9nkf ${man_page}
  COMMAND tracequeue --bash-completion > ${completion})
add_custom_target(man_page_and_completion ALL DEPENDS ${man_page}.gz ${completion})

install(TARGETS tracequeue)
install(FILES ${man_page}.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${completion} DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME tracequeue)
install(DIRECTORY traces examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/tracequeue)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md CHANGELOG.md DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)
# Chart.js is inside the program, and its licence asks that the notice go with it.
install(FILES /usr/share/doc/libjs-chart.js/copyright DESTINATION ${CMAKE_INSTALL_DOCDIR}
        RENAME copyright.chart.js OPTIONAL)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/tracequeue)
install(TARGETS tracequeue_api EXPORT tracequeue)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT tracequeue NAMESPACE tracequeue:: FILE tracequeueConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(tracequeueConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/tracequeueConfigVersion.cmake DESTINATION ${package_folder})

if(TARGET tracequeue_mpi)
  install(TARGETS tracequeue_mpi DESTINATION ${CMAKE_INSTALL_LIBDIR}/tracequeue COMPONENT mpi)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The tracequeue project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "what packet traffic will suffer on a link")
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_MAIN_PACKAGE_NAME tracequeue)
set(CPACK_DEBIAN_MAIN_PACKAGE_SUGGESTS "bash-completion, python3-tracequeue, tracequeue-mpi")
set(CPACK_DEBIAN_MAIN_DESCRIPTION "Analyses packet traces, and predicts wait, delay and loss by simulation, by
accelerated simulation, from Markov models or with real packets.")
set(CPACK_DEBIAN_MPI_PACKAGE_NAME tracequeue-mpi)
set(CPACK_DEBIAN_MPI_PACKAGE_DEPENDS "tracequeue (= ${PROJECT_VERSION}), openmpi-bin")
set(CPACK_DEBIAN_MPI_DESCRIPTION "Lets tracequeue spread sweeps and replications over machines under mpirun.")
set(CPACK_DEBIAN_PYTHON_PACKAGE_NAME python3-tracequeue)
set(CPACK_DEBIAN_PYTHON_PACKAGE_SECTION python)
# Its one library beside those of tracequeue is that package's own, which dpkg cannot know yet.
set(CPACK_DEBIAN_PYTHON_PACKAGE_SHLIBDEPS OFF)
set(CPACK_DEBIAN_PYTHON_PACKAGE_DEPENDS "tracequeue (= ${PROJECT_VERSION}), ${python_dependency}, python3-numpy")
set(CPACK_DEBIAN_PYTHON_DESCRIPTION "Asks tracequeue's questions from Python, with NumPy arrays in and out.")
include(CPack)
