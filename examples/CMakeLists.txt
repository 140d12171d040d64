# Each NAME.c is the program examples/NAME in the build directory, on the shared library.
file(GLOB sources CONFIGURE_DEPENDS *.c)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(example_${name} ${source})
  target_link_libraries(example_${name} PRIVATE strata_shared)
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name})
endforeach()
