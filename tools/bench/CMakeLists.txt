find_package(benchmark CONFIG REQUIRED)

file(GLOB benchmarks CONFIGURE_DEPENDS *_bench.cpp)
foreach(source IN LISTS benchmarks)
  cmake_path(GET source STEM name)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE tracequeue_core benchmark::benchmark_main)
endforeach()

add_executable(udp_counter udp_counter.cpp)

# The peers are separate programs, so ns-3's GPL does not reach the product.
find_library(ns3_core ns3-core)
if(ns3_core)
  file(GLOB peers CONFIGURE_DEPENDS ns3_*.cpp)
  foreach(source IN LISTS peers)
    cmake_path(GET source STEM name)
    add_executable(${name} ${source})
    # The headers of ns-3 3.37 do not compile as C++20.
    set_target_properties(${name} PROPERTIES CXX_STANDARD 17)
    target_link_libraries(${name} PRIVATE
      ns3-applications ns3-core ns3-internet ns3-network ns3-point-to-point ns3-traffic-control)
  endforeach()
else()
  message(STATUS "ns-3 was not found, so the benchmarks will run without that peer")
endif()
