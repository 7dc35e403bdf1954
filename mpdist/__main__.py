from mpdist.cli.main import main

raise SystemExit(main())
