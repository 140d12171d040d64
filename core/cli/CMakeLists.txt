# The program. It links the library statically, for the utilities in base/ and the script host.
file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
set(parts objects_console objects_formats objects_migrate objects_server strata_curl_static
  strata_whole)
add_library(objects_cli OBJECT ${sources})
target_link_libraries(objects_cli PRIVATE ${parts})
add_executable(strata main.c)
target_link_libraries(strata PRIVATE objects_cli ${parts})
set_target_properties(strata PROPERTIES LINKER_LANGUAGE CXX
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
