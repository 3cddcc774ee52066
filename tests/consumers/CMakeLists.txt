# A project that finds the installed library. ci/check-library builds it.
cmake_minimum_required(VERSION 3.16)
project(consumer C Fortran)
find_package(corechase 0.1 REQUIRED)
foreach(language c f90)
  add_executable(from_${language} polyeig.${language})
  target_link_libraries(from_${language} corechase::corechase)
endforeach()
