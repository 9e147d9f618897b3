cmake_minimum_required(VERSION 3.16)
project(least_rate LANGUAGES CXX)

find_package(tracequeue 1.0 REQUIRED)
add_executable(least_rate least_rate.cpp)
target_link_libraries(least_rate PRIVATE tracequeue::tracequeue)
