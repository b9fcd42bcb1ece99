// In `after`, `result` hides the parameter. A call knows nothing of the entry of that other key.
// not-atomic: get
#include "../logical/probing_map.h"

//gl@ object prices: table(keys(slots[*].key), values(slots[*].value), empty(0), absent(0))

static int unused;

//gl@ before prices(P) ∗ result != 0
//gl@ after result == P[result] // wrong
int get(int result) {
  for (unsigned at = home(result) % SLOTS;; at = (at + 1) % SLOTS) {
    int seen = slots[at].key;
    if (seen == result) return slots[at].value;
    if (seen == 0) return 0;
  }
}

int main(void) { return get(4) + unused; }
