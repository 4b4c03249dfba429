# Builds against an installed ttscsp:
#   cmake -S . -B build -DCMAKE_PREFIX_PATH=$PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(downstream NONE)

find_package(PkgConfig REQUIRED)
pkg_check_modules(TTSCSP REQUIRED ttscsp)

# The compiler wrapper that ttscsp was built with brings PETSc's MPI.
if(NOT CMAKE_C_COMPILER)
  pkg_get_variable(CMAKE_C_COMPILER ttscsp ccompiler)
endif()
enable_language(C)
pkg_check_modules(TTSCSP REQUIRED IMPORTED_TARGET ttscsp)

add_executable(main main.c)
target_link_libraries(main PRIVATE PkgConfig::TTSCSP)
