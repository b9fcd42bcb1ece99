// An array of one element at the end of an allocation has as many as were allocated.
#include <assert.h>
#include <stdlib.h>

struct list { int length, items[1]; };

int main(void) {
  struct list *list = malloc(sizeof *list + 3 * sizeof(int));
  if (!list) abort();
  list->items[0] = 1;
  list->items[1] = 2;
  assert(list->items[0] == 2); // unproved
}
