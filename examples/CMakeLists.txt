# Builds the examples against an installed ferrostm:
#     cmake -S examples -B /tmp/examples -DCMAKE_PREFIX_PATH=PREFIX && cmake --build /tmp/examples
cmake_minimum_required(VERSION 3.13)
project(ferrostm-examples C)

find_package(ferrostm 0.1 REQUIRED)

add_executable(counter relink/counter.c)
target_link_libraries(counter ferrostm::stm)

add_executable(counter-static relink/counter.c)
target_link_libraries(counter-static ferrostm::stm_static)

add_executable(stack tl2/stack.c)
target_link_libraries(stack ferrostm::tl2)

add_executable(transfer gnu-tm/transfer.c)
target_link_libraries(transfer ferrostm::itm)
