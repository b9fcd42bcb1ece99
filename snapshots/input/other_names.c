// Assembly names and aliases make two names one variable or function, also across files.
// with: parts/aliased.c
#include <assert.h>
#include <stdlib.h>

int plain;
extern int for_plain __asm__("plain");
static int private;
extern int for_private __asm__("private");
int first __asm__("symbol");
extern int second __asm__("symbol");
static int reference __attribute__((weakref("plain")));
extern int aliased, alias;

static int calls;
int count(const char *text) __asm__("counter");
int count(const char *text) { return calls = 1; }
extern int puts(const char *) __asm__("counter");
int tally(const char *) __attribute__((alias("counter")));
static void fallback(void) {}
void hook(void) __attribute__((weak, alias("fallback")));

int main(void) {
  switch (rand()) {
  case 0: for_plain = 1; assert(plain == 0); break; // unproved
  case 1: for_private = 1; assert(private == 0); break; // unproved
  case 2: second = 1; assert(first == 0); break; // unproved
  case 3: reference = 1; assert(plain == 0); break; // unproved
  case 4: alias = 1; assert(aliased == 0); break; // unproved
  case 5: puts(""); assert(calls == 0); break; // unproved
  case 6: tally(""); assert(calls == 0); break; // unproved
  case 7: hook(); assert(aliased == 0); break; // unproved
  case 8: plain = 2; assert(for_plain == 2); break; // proved
  }
}
