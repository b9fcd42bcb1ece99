// Pointers that may or may not alias, copies, and writes that the proof cannot see into.
// expect: race-free
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct point { int x, y; };
static int left = 1, right = 2;
static union { int whole; char bytes[4]; } pun;
void elsewhere(int *);

static struct point *make(int x) {
  struct point *made = calloc(1, sizeof *made);
  if (!made) abort();
  made->x = x;
  return made;
}

static void swap(int *a, int *b) { int old = *a; *a = *b; *b = old; }
static int depth(int n) { left = n; return n ? depth(n - 1) : 0; }

int main(void) {
  swap(&left, &right);
  assert(left == 2 && right == 1); // proved
  int *either = rand() ? &left : &right;
  *either += 10;
  assert(left + right == 13); // proved
  struct point *first = make(3), *second = make(4), copy = *first;
  assert(copy.x + second->x == 7 && copy.y == 0); // proved
  int local = 5;
  switch (rand()) {
  case 0: assert(left == 12); break; // unproved
  case 1: elsewhere(&local); assert(local == 5); break; // unproved
  case 2: if (scanf("%d", &local)) assert(local == 5); break; // unproved
  case 3: ((char *)&local)[1] = 1; assert(local == 5); break; // unproved
  case 4: memset(&copy, 1, sizeof copy); assert(copy.y == 0); break; // unproved
  case 5: pun.whole = 1; pun.bytes[0] = 2; assert(pun.whole == 1); break; // unproved
  case 6: left = 4; depth(3); assert(left == 4); break; // unproved
  case 7: assert(*(int *)malloc(sizeof(int)) == 0); break; // unproved
  }
  return 0;
}
