// A call of a plain name reaches the function that is its default version.
// with: parts/versions.c
// takes: by_attribute_2 lock
// takes: by_assembly_2 lock
void by_attribute(void), by_assembly(void);
int main(void) {
  by_attribute();
  by_assembly();
}
