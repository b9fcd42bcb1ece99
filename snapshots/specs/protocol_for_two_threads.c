// Facts that would do for two threads do not do for three, and none may speak of a third.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int arrivals;
static int prize;

//gl@ protocol prize: prize ↦ _ // wrong
//gl@   always arrivals == count(work, {2, 3})
//gl@   always at(work'1, 2) ==> !at(work'2, 2)
//gl@   always at(work'3, 1)
//gl@ protocol prize: prize ↦ _
//gl@   always at(work'1, 2) ==> !at(work'2, 2) // wrong
//gl@   always arrivals >= 0
//gl@ protocol prize: prize ↦ _
//gl@   always 1 == 0 // wrong

static void *work(void *arg) {
  if (arrivals++ % 2 == 0) prize++;
  return arg;
}

int main(void) {
  pthread_t threads[3];
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, work, 0);
}
