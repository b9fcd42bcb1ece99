// A thread copies its start record by assignment before it frees it.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct start { int *counter; };

void *enter(void *argument) {
  struct start start = *(struct start *)argument;
  free(argument); // break: static int both; start.counter = &both;
  ++*start.counter;
  return NULL;
}

pthread_t spawn(int *counter) {
  struct start *start = malloc(sizeof *start);
  start->counter = counter;
  pthread_t thread;
  if (pthread_create(&thread, NULL, enter, start)) abort();
  return thread;
}

int main(void) {
  int left = 0, right = 0;
  pthread_t first = spawn(&left), second = spawn(&right); // break: pthread_t first = spawn(&left), second = spawn(&left);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
  return left + right;
}
