// After two writes `word` is 2, as the history says. The load between them does not see 1.
// expect: not-race-free
#include <pthread.h>

static int word, data;

//gl@ protocol data: data ↦ _
//gl@   requires steps(word, 0, 1)
//gl@   always at(work, 1) ==> word == 0 && writes(word) == 0 && last_store(word) <= seen(work, word)
//gl@   always !at(work, 2) // wrong

static void *work(void *arg) {
  word = 99;
  int seen = __atomic_load_n(&word, __ATOMIC_ACQUIRE);
  word = 2;
  if (seen == 99) data++;
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  data++;
  pthread_join(thread, 0);
}
