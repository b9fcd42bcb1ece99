// Library functions write through their arguments, and through those of earlier calls.
#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int compared;

static int compare(const void *a, const void *b) {
  compared = 1;
  return *(const int *)a - *(const int *)b;
}

int main(int count, char **words) {
  int number = 0, pair[2] = {2, 1};
  char text[6] = "a b c", *end = 0;
  switch (rand()) {
  case 0: sscanf("5", "%d", &number); assert(number == 0); break; // unproved
  case 1: printf("ab%n", &number); assert(number == 0); break; // unproved
  case 2: qsort(pair, 2, sizeof *pair, compare); assert(compared == 0); break; // unproved
  case 3: qsort(pair, 2, sizeof *pair, compare); assert(pair[0] == 2); break; // unproved
  case 4: strtok(text, " "); text[3] = ' '; strtok(0, " "); assert(text[3] == ' '); break; // unproved
  case 5: strtol(text, &end, 10); assert(end == 0); break; // unproved
  case 6: errno = 0; read(-1, text, 1); assert(errno == 0); break; // unproved
  case 7: optind = 1; getopt(count, words, "a"); assert(optind == 1); break; // unproved
  case 8: memmove(pair, pair + 1, sizeof *pair); assert(pair[0] == 2); break; // unproved
  case 9: memset(pair, 1, sizeof pair); assert(pair[1] == 1); break; // unproved
  case 10: snprintf(text, 6, "x"); assert(text[0] == 'a'); break; // unproved
  case 11: __asm__("incl %0" : "+m"(number)); assert(number == 0); break; // unproved
  case 12: __asm__("incl (%0)" : : "r"(&number) : "memory"); assert(number == 0); break; // unproved
  case 13: __builtin_add_overflow(1, 2, &number); assert(number == 0); break; // unproved
  }
}
