// What a fact says through a null pointer must not be shown of one variable and assumed of another.
#include <assert.h>
#include <stdlib.h>

static int first, second;

//gl@ requires *p == 0 // wrong
static void descend(int *p, int depth) {
  if (!p) assert(first == 0); // unproved
  if (depth) descend(p, depth - 1);
}

static void circle(void) {
  int *p = 0;
  if (rand()) p = &second;
  //gl@ loop *p == 0 // wrong
  while (rand()) {
    if (!p) assert(first == 0); // unproved
    first = 0;
    p = &first;
  }
}

int main(void) {
  second = 0;
  descend(&first, 1);
  first = 1;
  if (rand()) descend(rand() ? &second : 0, 0);
  else circle();
}
