// The links of a reallocated object hold whatever the old object held.
// expect: racy
// false-spec: links_from_realloc.spec
#include <pthread.h>
#include <stdlib.h>

struct pair { int *first, *second; };

static void *work(void *argument) {
  int *value = argument;
  *value = 1;
  return 0;
}

int main(void) {
  struct pair *old = malloc(sizeof *old);
  int *value = malloc(sizeof *value);
  if (!old || !value) abort();
  old->first = old->second = value;
  struct pair *moved = realloc(old, sizeof *moved);
  if (!moved) abort();
  int *given = moved->first, *kept = moved->second;
  moved->first = 0;
  pthread_t thread;
  pthread_create(&thread, 0, work, given);
  *kept = 2;
  exit(0);
}
