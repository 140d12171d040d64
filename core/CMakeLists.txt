# The library, in parts. A part includes only those listed before it.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(LUAJIT REQUIRED IMPORTED_TARGET GLOBAL luajit)
pkg_check_modules(PCRE2 REQUIRED IMPORTED_TARGET GLOBAL libpcre2-8)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET GLOBAL libzstd)
pkg_check_modules(XXHASH REQUIRED libxxhash) # used as a header only
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)
find_library(EV_LIBRARY ev REQUIRED)
find_library(SNAPPY_LIBRARY snappy REQUIRED)

set(STRATA_PARTS base codec schema script store rollup query promql jobs forward api binding hooks)
set(STRATA_DEPENDENCIES ${ROCKSDB_LIBRARY} ${EV_LIBRARY} PkgConfig::LUAJIT PkgConfig::PCRE2
  PkgConfig::ZSTD ${SNAPPY_LIBRARY} Threads::Threads stdc++ m)

# The Lua modules are compiled in, so the binaries need no files beside them.
file(GLOB_RECURSE lua_modules CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/lua/strata/*.lua)
set(generated_script ${CMAKE_CURRENT_BINARY_DIR}/embedded.c)
# The list is a dependency too: it changes when a module is removed or renamed.
file(CONFIGURE OUTPUT lua_modules.txt CONTENT "${lua_modules}")
add_custom_command(OUTPUT ${generated_script}
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR}/lua -DOUTPUT=${generated_script}
    -P ${CMAKE_CURRENT_SOURCE_DIR}/script/embed.cmake
  DEPENDS script/embed.cmake ${lua_modules} ${CMAKE_CURRENT_BINARY_DIR}/lua_modules.txt
  COMMENT "Embedding Lua modules" VERBATIM)

# Each part is also an archive, part_NAME, so that tests and the program can link its insides.
foreach(part IN LISTS STRATA_PARTS)
  file(GLOB sources CONFIGURE_DEPENDS ${part}/*.c ${part}/*.cpp)
  list(APPEND sources ${generated_${part}})
  if(NOT sources)
    continue()
  endif()
  add_library(objects_${part} OBJECT ${sources})
  target_include_directories(objects_${part} PUBLIC . ../include)
  target_link_libraries(objects_${part} PUBLIC ${STRATA_DEPENDENCIES})
  add_library(part_${part} STATIC EXCLUDE_FROM_ALL)
  target_link_libraries(part_${part} PUBLIC objects_${part})
  list(APPEND objects $<TARGET_OBJECTS:objects_${part}>)
  list(APPEND object_targets objects_${part})
endforeach()

# All the parts with their internal names, for the program and the tests.
add_library(strata_whole STATIC EXCLUDE_FROM_ALL ${objects})
target_include_directories(strata_whole PUBLIC . ../include)
target_link_libraries(strata_whole PUBLIC ${STRATA_DEPENDENCIES})
set_target_properties(strata_whole PROPERTIES LINKER_LANGUAGE CXX)

add_library(strata_shared SHARED ${objects})
# The static library is one object whose internal names are local, so none can clash with a host's.
set(prelinked ${CMAKE_CURRENT_BINARY_DIR}/strata.o)
add_custom_command(OUTPUT ${prelinked}
  COMMAND ${CMAKE_LINKER} -r --force-group-allocation -o ${prelinked} ${objects}
  # The C++ library's tables are "unique" symbols, which can be made local only once they are weak.
  COMMAND ${CMAKE_OBJCOPY} --wildcard --weaken-symbol=_Z* ${prelinked}
  COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=strata_*
    --keep-global-symbol=luaopen_strata ${prelinked}
  DEPENDS ${objects} ${object_targets} COMMAND_EXPAND_LISTS VERBATIM)
add_library(strata_static STATIC ${prelinked})
foreach(library strata_shared strata_static)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME strata LINKER_LANGUAGE CXX
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(${library} PUBLIC ../include)
  target_link_libraries(${library} PRIVATE ${STRATA_DEPENDENCIES})
endforeach()
set_target_properties(strata_shared PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
# Hidden visibility alone would still export the templates that the C++ library instantiates.
file(CONFIGURE OUTPUT strata.map CONTENT "{ global: strata_*; luaopen_strata; local: *; };\n")
target_link_options(strata_shared PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/strata.map)
add_library(strata::strata ALIAS strata_shared)
add_library(strata::static ALIAS strata_static)

# The module for require("strata"). It takes Lua from the interpreter, which may hold its own copy,
# and is never unloaded, because RocksDB's threads outlive the last store.
add_library(strata_lua MODULE ${objects})
set(module_dependencies ${STRATA_DEPENDENCIES})
list(REMOVE_ITEM module_dependencies PkgConfig::LUAJIT)
target_link_libraries(strata_lua PRIVATE ${module_dependencies})
file(CONFIGURE OUTPUT strata_lua.map CONTENT "{ global: luaopen_strata; local: *; };\n")
target_link_options(strata_lua PRIVATE LINKER:-z,nodelete
  LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/strata_lua.map)
set_target_properties(strata_lua PROPERTIES PREFIX "" OUTPUT_NAME strata LINKER_LANGUAGE CXX
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(NOT STRATA_LUA_MODULE)
  set_target_properties(strata_lua PROPERTIES EXCLUDE_FROM_ALL ON)
endif()

if(STRATA_CURL OR STRATA_PROGRAM)
  add_subdirectory(curl)
  add_library(strata::curl ALIAS strata_curl_shared)
  add_library(strata::curl_static ALIAS strata_curl_static)
endif()
if(STRATA_PROGRAM)
  add_subdirectory(formats)
  add_subdirectory(migrate)
  add_subdirectory(console)
  add_subdirectory(server)
  add_subdirectory(cli)
endif()
if(STRATA_INSTALL)
  add_subdirectory(install)
endif()
