// Writes that cover part of a value, or reach it under another name.
#include <assert.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

static union { int whole; char bytes[4]; short halves[2]; } view;
static int grid[2][2], word, other, row[4];
static struct { int a, b; } pairs[2] = {{1, 2}, {3, 4}};

static void put(int count, ...) {
  va_list rest;
  va_start(rest, count);
  *va_arg(rest, int *) = count;
  va_end(rest);
}

int main(void) {
  switch (rand()) {
  case 0: view.bytes[1] = 1; assert(view.whole == 0); break; // unproved
  case 1: ((char *)&word)[1] = 1; assert(word == 0); break; // unproved
  case 2: ((int *)grid)[3] = 1; assert(grid[1][1] == 0); break; // unproved
  case 3: *(rand() ? &word : &other) = 1; assert(word == 0); break; // unproved
  case 4: row[rand() & 3] = 1; assert(row[2] == 0); break; // unproved
  case 5: row[0] = 1; assert(row[1] == 1); break; // unproved
  case 6: pairs[0] = pairs[1]; assert(pairs[0].b == 2); break; // unproved
  case 7: memset(pairs, 0, sizeof pairs[0]); assert(pairs[1].a == 0); break; // unproved
  case 8: memset(&pairs[0].b, 0, 8); assert(pairs[1].a == 3); break; // unproved
  case 9: put(1, &word); assert(word == 0); break; // unproved
  case 10: memcpy(&pairs[0].b, &pairs[1], 8); assert(pairs[1].a == 3); break; // unproved
  }
}
