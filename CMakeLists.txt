cmake_minimum_required(VERSION 3.18)
project(strata VERSION 0.1.0 DESCRIPTION "Embedded metrics engine" LANGUAGES C CXX)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(STRATA_TOP_LEVEL ON)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
else()
  set(STRATA_TOP_LEVEL OFF)
endif()

option(STRATA_PROGRAM "Build the strata program" ${STRATA_TOP_LEVEL})
option(STRATA_CURL "Build libstrata-curl, even without the program" ${STRATA_TOP_LEVEL})
option(STRATA_LUA_MODULE "Build the Lua module" ${STRATA_TOP_LEVEL})
option(STRATA_INSTALL "Add the install rules" ${STRATA_TOP_LEVEL})
option(STRATA_TESTS "Build the tests and examples" OFF)
option(STRATA_WERROR "Treat warnings as errors" OFF)
set(STRATA_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

if(STRATA_TESTS AND NOT (STRATA_PROGRAM AND STRATA_LUA_MODULE))
  message(FATAL_ERROR "STRATA_TESTS needs STRATA_PROGRAM and STRATA_LUA_MODULE")
endif()

# All that follows is set for this directory and below, so a host project sees none of it.
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ${STRATA_TOP_LEVEL})

if(NOT STRATA_TOP_LEVEL)
  add_compile_options(-fno-fast-math) # a host's -ffast-math would lose NaN and exact sums
endif()
# Fused multiply-add would change the bits that the codecs and aggregates depend on.
add_compile_options(-ffp-contract=off -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wformat=2
  -Wundef -Wvla "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>")
add_compile_definitions(_GNU_SOURCE)
if(STRATA_WERROR)
  add_compile_options(-Werror)
endif()
if(STRATA_SANITIZE)
  add_compile_options(-fsanitize=${STRATA_SANITIZE} -fno-sanitize-recover=all
    -fno-omit-frame-pointer -g)
  add_link_options(-fsanitize=${STRATA_SANITIZE})
endif()

add_subdirectory(core)

if(STRATA_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(tests/install)
endif()
